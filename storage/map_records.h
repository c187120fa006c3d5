// What a served map remembers besides its tiles: its vehicles, its settings and its history.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include <Eigen/Geometry>

#include "core/change/alignment.h"
#include "core/change/evidence.h"

namespace pilotage {

// What RocksDB says of itself.
struct DatabaseStats {
  std::uint64_t table_bytes = 0;
  std::uint64_t memtable_bytes = 0;
  std::uint64_t pending_compaction_bytes = 0;
  std::uint64_t background_errors = 0;
};

// Who did it, and when.
struct Actor {
  std::string name;         // empty for the server itself
  std::int64_t wall_s = 0;  // Unix time
};

// What an operator did.
struct OrderRecord {
  Actor actor;
  std::string what;           // in words
  std::uint64_t version = 0;  // that it made, or 0
};

// Why a submap was rejected or weighted down.
struct Complaint {
  std::int64_t time_s = 0;                        // of the submap
  change::Misfit misfit = change::Misfit::kNone;  // kNone if it was only weighted down
  std::string reason;
};

inline constexpr std::size_t kMaxComplaints = 8;

// Each submap is in one of the three counts.
struct VehicleRecord {
  std::uint64_t accepted = 0;  // at full weight
  std::uint64_t down_weighted = 0;
  std::uint64_t rejected = 0;
  std::int64_t last_s = 0;            // of its newest submap
  std::vector<Complaint> complaints;  // the last kMaxComplaints, in order of arrival
  bool quarantined = false;
};

enum class PublishMode : std::uint8_t { kAutomatic = 0, kApproveFirst = 1 };

struct MapSettings {
  PublishMode mode = PublishMode::kAutomatic;
  std::map<std::string, Eigen::AlignedBox2d> frozen;  // by name
};

// How one version of the map came about.
struct VersionRecord {
  enum class Cause : std::uint8_t {
    kFleet = 0,  // published automatically
    kApproval = 1,
    kRollback = 2,
    kResurvey = 3,
    kRestore = 4,  // from a backup, or from a damaged log; changes no tile
  };

  std::uint64_t version = 0;
  Cause cause = Cause::kFleet;
  Actor actor;
  std::int64_t sensor_s = 0;           // the map's clock
  Eigen::AlignedBox2d bounds;          // of what changed; empty if nothing did
  std::vector<TileId> tiles;           // in rising order, as are the next two
  std::vector<change::Kind> kinds;     // for kFleet and kApproval
  std::vector<std::string> witnesses;  // likewise
  std::uint64_t undoes = 0;            // for kRollback, the version that it rolled back
  std::uint64_t cells_left = 0;  // and how many of its cells it left, as they had changed since
};

}  // namespace pilotage
