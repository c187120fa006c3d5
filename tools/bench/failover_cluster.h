// Three NATS nodes and two servers of one map, as processes on loopback with mutual TLS throughout.
#pragma once

#include <array>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "tools/bench/fleet_credentials.h"
#include "tools/bench/fleet_site.h"
#include "tools/demo/local_nats.h"
#include "tools/demo/local_server.h"

namespace pilotage {

// Its processes are numbered: first the nodes, then the servers. For the thread that started it.
class Cluster {
 public:
  static constexpr std::size_t kNodes = 3;
  static constexpr std::size_t kServers = 2;

  // The second server starts from a snapshot.
  static absl::StatusOr<Cluster> Start(const std::filesystem::path& folder, const CopiedSite& site,
                                       const FleetCredentials& credentials);

  static bool IsNode(std::size_t process) { return process < kNodes; }
  // For vehicles.
  std::string addresses() const;
  std::filesystem::path MapOf(std::size_t server) const;

  void Pause(std::size_t process);
  void Resume(std::size_t process);
  void Kill(std::size_t process);
  absl::Status Restart(std::size_t process);
  // Every node is up to date, and every server takes entries.
  bool IsWhole() const;
  bool IsLevel() const;
  // Of a metric of the servers, with what it was as each was killed.
  double Total(const std::string& metric) const;
  absl::Status StopServers();

 private:
  Cluster(std::filesystem::path folder, LocalNats nats)
      : folder_(std::move(folder)), nats_(std::move(nats)) {}
  void Signal(std::size_t process, int signal);
  std::string Metrics(std::size_t server) const;

  std::filesystem::path folder_;
  LocalNats nats_;
  std::vector<std::string> flags_;  // that both servers have
  std::vector<int> ports_;          // gRPC and HTTP of each server
  std::array<std::optional<LocalServer>, kServers> servers_;
  std::vector<std::string> last_scrapes_;
  int starts_ = 0;
};

}  // namespace pilotage
