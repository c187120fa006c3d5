// What the operators' subcommands do. Each returns the text for standard output.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/statusor.h>

#include "server/replica/replication.h"

namespace pilotage::orders {

// All that a command line can give. Each order reads what it needs.
struct Call {
  std::string server;  // HOST:PORT
  std::filesystem::path tls;
  bool json = false;
  std::uint32_t last = 100;  // orders to list
  std::string name;          // of a vehicle or a zone
  std::uint32_t change = 0;
  std::uint64_t version = 0;
  bool approve_first = false;
  Eigen::AlignedBox2d area;
  std::vector<std::filesystem::path> clouds;
  std::filesystem::path from;
  std::filesystem::path out;
  bool force = false;
  bool replica = false;
  ReplicationOptions replication;
};

using Output = absl::StatusOr<std::string>;

Output ShowStatus(const Call& call);
Output ListZones(const Call& call);

Output ListVehicles(const Call& call);
Output ShowHealth(const Call& call);
Output Quarantine(const Call& call);
Output Release(const Call& call);

Output ListChanges(const Call& call);
Output Approve(const Call& call);
Output Dismiss(const Call& call);

Output ShowSettings(const Call& call);
Output SetPublishing(const Call& call);
Output Freeze(const Call& call);
Output Unfreeze(const Call& call);

Output History(const Call& call);
Output RollBack(const Call& call);
Output Resurvey(const Call& call);

Output Audit(const Call& call);

// These work on folders, and need no server.
Output BackUp(const Call& call);
Output Restore(const Call& call);
Output Replicate(const Call& call);

}  // namespace pilotage::orders
