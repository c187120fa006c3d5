// A pilotage-server or pilotage-client of our own, on loopback.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "tools/demo/child_process.h"

namespace pilotage {

struct LocalServer {
  ChildProcess process;
  std::string address;  // of its gRPC services
  std::string http_url;
};

// Returns once it serves.
absl::StatusOr<LocalServer> StartDaemon(const std::filesystem::path& program,
                                        const std::vector<std::string>& arguments,
                                        const std::filesystem::path& log);
// On free ports.
absl::StatusOr<LocalServer> StartLocalServer(const std::filesystem::path& program,
                                             const std::filesystem::path& map,
                                             const std::filesystem::path& log);

}  // namespace pilotage
