// Keeps a served map true: takes the fleet's submaps and the operators' orders, and publishes new
// versions. Whatever a call reports as done is on disk.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <Eigen/Geometry>
#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/change/alignment.h"
#include "core/change/changes.h"
#include "core/change/submap.h"
#include "core/map/map_view.h"
#include "server/replica/replication.h"
#include "storage/map_records.h"
#include "storage/map_store.h"

namespace pilotage {

// A new version of the map.
struct MapCommit {
  std::shared_ptr<const MapStore> map;
  std::vector<TileId> tiles;  // those that changed or are new, in rising order
};

// The journal loses its oldest entries once either limit is passed. Versions leave the history
// early only if they pass `max_bytes` by themselves.
struct Retention {
  std::int64_t max_age_s = 90 * change::kDayS;  // on the wall clock
  std::uint64_t max_bytes = std::uint64_t{4} << 30;
};

struct MapKeeperOptions {
  change::Rules rules;  // leave `frozen` empty: see Freeze()
  Retention retention;
  ReplicationOptions replication;
  std::size_t max_vehicles = 4096;  // that have a record; the longest silent makes way
  // Told of each version once it is durable and Snapshot() gives it: in order, one call at a time,
  // and not during Open(). It must be quick, and may call only Snapshot(), Stats(),
  // RestoredVersion() and Replication().
  std::function<void(const MapCommit&)> on_commit;
  // Told of faults that no call returns, as when a publication has to wait for disk space.
  std::function<void(const std::string&)> warn;
  std::function<void(const std::string&)> tell;  // of snapshots, and of trouble that is over
  std::function<std::int64_t()> wall_clock_s;    // the system's, if unset
};

// Whatever the outcome, the vehicle need not send the submap again.
struct Receipt {
  enum class Outcome : std::uint8_t {
    kCounted,
    kDuplicate,  // it was counted or rejected before
    kRejected,   // it does not fit the map
    // Refusals, which change nothing.
    kOffSite,
    kTooOld,
    kQuarantined,
    kOtherMap,
  };

  Outcome outcome = Outcome::kCounted;
  double weight = 0;                              // above 0 only if counted
  change::Misfit misfit = change::Misfit::kNone;  // if rejected
  std::string reason;                             // empty if counted at full weight
  std::uint64_t published = 0;                    // the version that it brought about, or 0
};

// "counted", "duplicate", "rejected", "off_site", "too_old", "quarantined" or "other_map".
std::string_view OutcomeName(Receipt::Outcome outcome);

struct CellInDoubt {
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();  // in the map frame; z is 0 for the ground
  change::Kind kind = change::Kind::kAppeared;
  double probability = 0;
};

struct KeeperStats {
  std::int64_t clock_s = 0;  // the time of the newest submap; 0 before the first
  std::uint64_t journal_entries = 0;
  std::uint64_t journal_bytes = 0;  // as the retention counts them
  std::uint64_t disk_bytes = 0;     // of the whole folder
  bool writable = true;             // false from a failed write until the next that succeeds
  // Since Open().
  std::uint64_t publications = 0;
  std::uint64_t compacted_entries = 0;
  std::uint64_t write_failures = 0;
  DatabaseStats database;
};

struct EvidenceSummary {
  std::vector<change::Change> changes;
  std::map<TileId, std::int64_t> observed_s;  // when a submap last showed each tile
};

// Some tiles as a change finds them and as it leaves them. One that it adds has no `before`.
struct TilePair {
  std::map<TileId, Tile> before;
  std::map<TileId, Tile> after;
};

inline constexpr std::size_t kMaxFrozenZones = 1024;
inline constexpr std::size_t kMaxResurveyTiles = 1024;

// Whether Open() would take this folder, as far as its format tells.
absl::Status CheckMapToServe(const std::filesystem::path& folder,
                             const ReplicationOptions& options);

class Scribe;

// Safe to use from several threads. Calls that write run one at a time; const ones never wait for
// them. A write that cannot be made durable gives ResourceExhausted for a full disk and otherwise
// Unavailable, and may be tried again. Orders that make no sense give InvalidArgument, NotFound or
// FailedPrecondition.
class MapKeeper {
 public:
  // Keeps other servers away. A map that cannot be written to is opened all the same,
  // unless it has lost entries and so needs a new version.
  // InvalidArgument for options out of range. With replication a free folder gets a snapshot.
  static absl::StatusOr<std::unique_ptr<MapKeeper>> Open(const std::filesystem::path& folder,
                                                         MapKeeperOptions options = {});
  ~MapKeeper();

  // The current version. It stays as it is while later ones are published.
  std::shared_ptr<const MapStore> Snapshot() const;
  // Null unless judging has left this version of it decoded.
  std::shared_ptr<const IndexedTile> TileAtHand(TileId id, std::uint64_t version) const;
  // The version that the last restore made, or 0. A list of tiles from before it may have tiles
  // that have since gone, or gone back to a lower version. Otherwise neither happens.
  std::uint64_t RestoredVersion() const;

  // `submap` keeps the rules of its header. Its identity is the vehicle and `submap.begin`. After
  // an error the vehicle keeps it, and tries again.
  absl::StatusOr<Receipt> Submit(const change::Source& source, const change::Submap& submap,
                                 std::string_view map_id);

  std::map<std::string, VehicleRecord> Vehicles() const;
  MapSettings Settings() const;
  KeeperStats Stats() const;
  // All is well in it if the map is not replicated.
  ReplicaStatus Replication() const;
  // How long the write in progress has taken so far, or 0.
  double BusyForS() const;
  // The number of the newest entry of the journal.
  std::int64_t Sequence() const;
  // These three read the evidence of the whole map, or of the whole area.
  absl::StatusOr<EvidenceSummary> Evidence() const;
  absl::StatusOr<std::vector<change::Change>> Changes() const;
  absl::StatusOr<std::vector<CellInDoubt>> CellsInDoubt(const Eigen::AlignedBox2d& area) const;
  // The versions that the journal still has, oldest first. Only these can be rolled back.
  absl::StatusOr<std::vector<VersionRecord>> History() const;
  // The newest `count` of the orders that changed something, oldest first.
  absl::StatusOr<std::vector<OrderRecord>> Orders(std::size_t count) const;
  // Of the tiles that a version in the history wrote, those that touch `area`, and at most `most`.
  absl::StatusOr<TilePair> TilesOfVersion(std::uint64_t version, const Eigen::AlignedBox2d& area,
                                          std::size_t most) const;
  // The same for a change that is not yet on the map, were all its cells published now.
  absl::StatusOr<TilePair> Preview(std::uint32_t change_id, std::size_t most) const;

  // Publishes a change that is ready.
  absl::StatusOr<VersionRecord> Approve(std::uint32_t change_id, const Actor& actor);
  // Forgets a change's evidence. The fleet may find it again.
  absl::Status Dismiss(std::uint32_t change_id, const Actor& actor);
  absl::Status SetMode(PublishMode mode, const Actor& actor);
  // A name is 1 to 64 letters, digits, '.', '_' and '-'. AlreadyExists if it names another area.
  absl::Status Freeze(const std::string& name, const Eigen::AlignedBox2d& area, const Actor& actor);
  absl::Status Unfreeze(const std::string& name, const Actor& actor);
  // A new version, in which the cells that `version` changed are as they were before it,
  // unless they have changed since.
  absl::StatusOr<VersionRecord> RollBack(std::uint64_t version, const Actor& actor);
  // Withdraws the vehicle's evidence and refuses its submaps. Returns the part of History() that it
  // witnessed, newest first. That stays published.
  absl::StatusOr<std::vector<VersionRecord>> Quarantine(const std::string& vehicle,
                                                        const Actor& actor);
  absl::Status Release(const std::string& vehicle, const Actor& actor);
  // Replaces all that the map has in `area` by what `tiles` have there, even in a frozen zone.
  // Refuses to wipe a part of a tile that `tiles` lack.
  absl::StatusOr<VersionRecord> Resurvey(const Eigen::AlignedBox2d& area,
                                         const std::vector<Tile>& tiles, const Actor& actor);
  // Drops at once all the evidence and entries that are past their time. Writes do so bit by bit.
  absl::Status Compact();

 private:
  explicit MapKeeper(std::unique_ptr<Scribe> scribe);

  std::unique_ptr<Scribe> scribe_;
};

}  // namespace pilotage
