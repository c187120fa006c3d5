// A pilotage-server of our own, on free loopback ports.
#pragma once

#include <filesystem>
#include <string>

#include <absl/status/statusor.h>

#include "tools/demo/child_process.h"

namespace pilotage {

struct LocalServer {
  ChildProcess process;
  std::string address;  // of its gRPC services
};

// Returns once it serves `map`.
absl::StatusOr<LocalServer> StartLocalServer(const std::filesystem::path& program,
                                             const std::filesystem::path& map,
                                             const std::filesystem::path& log);

}  // namespace pilotage
