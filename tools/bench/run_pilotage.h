// The `pilotage` command, run to its end as a child of a benchmark.
#pragma once

#include <chrono>
#include <filesystem>
#include <string>
#include <vector>

#include <absl/status/statusor.h>
#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/files.h"
#include "tools/demo/child_process.h"

namespace pilotage {

struct CommandCost {
  double wall_s = 0;
  double peak_memory_mb = 0;  // at least what this process held when it started the child
};

// If it fails, the error has its output.
inline absl::StatusOr<CommandCost> RunPilotage(const std::vector<std::string>& arguments,
                                               const std::filesystem::path& scratch) {
  ASSIGN_OR_RETURN(const std::filesystem::path program, ProgramBeside("pilotage"));
  const auto start = std::chrono::steady_clock::now();
  ASSIGN_OR_RETURN(ChildProcess child, ChildProcess::Start(program, arguments, scratch / "log"));
  const ProcessEnd end = child.Wait();
  const std::chrono::duration<double> wall = std::chrono::steady_clock::now() - start;
  if (end.status != 0) {
    return absl::InternalError(absl::StrCat("pilotage ", arguments.front(), " ended with status ",
                                            end.status, ":\n",
                                            ReadSmallFile(scratch / "log", 1 << 20).value_or("")));
  }
  return CommandCost{wall.count(), static_cast<double>(end.peak_memory_bytes) / 1e6};
}

}  // namespace pilotage
