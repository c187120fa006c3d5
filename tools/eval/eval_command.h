// `pilotage eval`: two trajectory files in, their differences out.
#pragma once

#include <filesystem>
#include <ostream>

#include <absl/status/status.h>

namespace pilotage {

struct EvalOptions {
  std::filesystem::path estimate;
  std::filesystem::path truth;
  bool align = false;
  bool json = false;
  std::filesystem::path plot;  // empty for none
};

absl::Status RunEval(const EvalOptions& options, std::ostream& out);

}  // namespace pilotage
