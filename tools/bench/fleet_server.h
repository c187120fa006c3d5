// A real pilotage-server with mutual TLS, and what can be seen of it from outside.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/statusor.h>
#include <sys/types.h>

#include "core/sensors/time.h"
#include "tools/bench/fleet_credentials.h"
#include "tools/demo/local_server.h"

namespace pilotage {

// So far.
struct ProcessUsage {
  double cpu_s = 0;
  double peak_memory_mb = 0;
  double written_mb = 0;  // to disk
};

absl::StatusOr<ProcessUsage> UsageOf(pid_t process);

class MeasuredServer {
 public:
  // It publishes a change as soon as three vehicles have seen it, as a run is shorter than the
  // half hour that it would wait by default.
  static absl::StatusOr<MeasuredServer> Start(const std::filesystem::path& map,
                                              const FleetCredentials& credentials, int retain_mb,
                                              const std::filesystem::path& log);

  const std::string& address() const { return server_.address; }
  pid_t process() const { return server_.process.id(); }

  // The sum of each metric's series, as Prometheus would get them. For any thread.
  absl::StatusOr<std::map<std::string, double>> Scrape() const;
  // When each version was committed, by the log.
  absl::StatusOr<std::map<std::uint64_t, TimeNs>> Commits() const;
  absl::Status Freeze(const std::vector<Eigen::AlignedBox2d>& areas) const;
  // By the vehicles' records in the map.
  absl::StatusOr<std::int64_t> SubmapsCounted() const;

 private:
  MeasuredServer(LocalServer server, std::filesystem::path tls, std::filesystem::path log)
      : server_(std::move(server)), operator_tls_(std::move(tls)), log_(std::move(log)) {}

  LocalServer server_;
  std::filesystem::path operator_tls_;
  std::filesystem::path log_;
};

}  // namespace pilotage
