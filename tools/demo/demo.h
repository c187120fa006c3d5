// `pilotage demo`: a simulated yard that has changed, a real map server, and vehicles that localize
// against it, notice the changes and get the new map.
#pragma once

#include <filesystem>
#include <optional>
#include <ostream>
#include <string>

#include <absl/status/status.h>

namespace pilotage {

// `folder` is new, empty or an earlier demo's. Progress goes to standard error.
absl::Status RunDemo(const std::filesystem::path& folder, std::ostream& out);

struct ServeOptions {
  std::filesystem::path folder = "demo-output";
  std::string http = "127.0.0.1:0";  // on loopback
  std::optional<double> duration_s;
};

// Prints the console's address, and keeps a live fleet driving until SIGINT, SIGTERM or the end of
// the duration. Once in a process, whose handlers of those signals it replaces.
absl::Status ServeDemo(const ServeOptions& options, std::ostream& out);

}  // namespace pilotage
