// NATS nodes of our own with JetStream, on loopback.
#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "tools/demo/child_process.h"

namespace pilotage {

// Ports on 127.0.0.1 that are free now, and that no outgoing connection will be given.
absl::StatusOr<std::vector<int>> FreePorts(std::size_t count);

class LocalNats {
 public:
  // They keep their files in `folder`. `tls` holds a peer's credentials for 127.0.0.1, or is empty.
  static absl::StatusOr<LocalNats> Start(const std::filesystem::path& folder, std::size_t nodes,
                                         const std::filesystem::path& tls = {});

  // HOST:PORT of each, with commas between.
  const std::string& addresses() const { return addresses_; }
  // Where each has its /healthz.
  const std::vector<int>& http_ports() const { return http_ports_; }
  std::filesystem::path Store(std::size_t node) const;
  void Signal(std::size_t node, int signal) { nodes_.at(node)->Signal(signal); }
  // Returns once it has ended.
  void Stop(std::size_t node, int signal);
  // Returns once it listens.
  absl::Status Restart(std::size_t node);

 private:
  LocalNats() = default;

  std::filesystem::path folder_;
  std::string addresses_;
  std::vector<int> http_ports_;
  std::vector<std::optional<ChildProcess>> nodes_;
};

}  // namespace pilotage
