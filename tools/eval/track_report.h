// `pilotage eval` on two tracks files.
#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "tools/eval/eval_command.h"

namespace pilotage {

// A table, or JSON.
absl::StatusOr<std::string> ReportOnTracks(const EvalOptions& options);

}  // namespace pilotage
