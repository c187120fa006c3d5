// `pilotage eval`: two trajectories or two tracks files in, their differences out.
#pragma once

#include <filesystem>
#include <optional>
#include <ostream>

#include <absl/status/status.h>

namespace pilotage {

struct EvalOptions {
  std::filesystem::path estimate;
  std::filesystem::path truth;
  bool align = false;
  bool json = false;
  std::filesystem::path plot;      // empty for none
  std::optional<double> within_m;  // for tracks
};

absl::Status RunEval(const EvalOptions& options, std::ostream& out);

}  // namespace pilotage
