#include "server/insight/observatory.h"

#include <algorithm>
#include <system_error>
#include <utility>

#include "proto/area.h"
#include "server/admin_messages.h"
#include "server/insight/census.h"
#include "server/insight/concerns.h"
#include "server/insight/thresholds.h"
#include "server/insight/zones.h"
#include "storage/backup_note.h"

namespace pilotage {
namespace {

void CountVehicle(const v1::Vehicle& vehicle, v1::Overview::Vehicles& counts) {
  if (!vehicle.has_last_seen_s() || vehicle.silent()) return counts.set_silent(counts.silent() + 1);
  switch (vehicle.status()) {
    case v1::VehicleState::STATUS_TRACKING:
      return counts.set_tracking(counts.tracking() + 1);
    case v1::VehicleState::STATUS_DEGRADED:
      return counts.set_degraded(counts.degraded() + 1);
    case v1::VehicleState::STATUS_LOST:
      return counts.set_lost(counts.lost() + 1);
    default:
      return counts.set_initializing(counts.initializing() + 1);
  }
}

void WriteDisk(const std::filesystem::path& map, v1::Overview& overview) {
  std::error_code error;
  if (const auto space = std::filesystem::space(map, error); !error) {
    overview.set_disk_free_bytes(space.available);
    overview.set_disk_size_bytes(space.capacity);
  }
  if (const absl::StatusOr<std::int64_t> backup_s = ReadBackupNote(map); backup_s.ok()) {
    overview.set_last_backup_s(static_cast<double>(*backup_s));
  }
}

}  // namespace

Observatory::Observatory(const MapKeeper& keeper, const Fleet& fleet, ObservatoryOptions options)
    : keeper_(keeper),
      fleet_(fleet),
      options_(std::move(options)),
      census_(std::make_unique<Census>(keeper)) {}

Observatory::~Observatory() = default;

v1::VehicleList Observatory::Vehicles(bool with_trails) const {
  const double now_s = options_.now_s();
  const std::uint64_t version = keeper_.Snapshot()->info().version;
  const std::map<std::string, VehicleSummary> summaries = fleet_.vehicles();
  v1::VehicleList list = ToMessage(keeper_.Vehicles(), summaries);
  for (v1::Vehicle& vehicle : *list.mutable_vehicles()) {
    if (!vehicle.has_last_seen_s()) continue;
    vehicle.set_silent(now_s - vehicle.last_seen_s() > thresholds::kSilentS);
    if (const std::uint64_t in_use = vehicle.health().map_version(); in_use > 0) {
      vehicle.set_map_version_lag(version - std::min(version, in_use));
    }
    if (!with_trails) continue;
    for (const Eigen::Vector2d& place : summaries.at(vehicle.id()).trail) {
      vehicle.add_trail(place.x());
      vehicle.add_trail(place.y());
    }
  }
  return list;
}

v1::ZoneList Observatory::Zones() const {
  return DescribeZones(*census_->Current(), fleet_.quality(), options_.zone_tiles, kMaxZones,
                       options_.now_s());
}

v1::TileHealthList Observatory::Tiles() const {
  return DescribeTiles(*census_->Current(), fleet_.quality());
}

v1::ChangeList Observatory::Changes() const { return ToMessage(census_->Current()->changes); }

v1::Overview Observatory::Overview() const {
  v1::Overview overview;
  overview.set_time_s(options_.now_s());
  const std::shared_ptr<const MapStore> map = keeper_.Snapshot();
  overview.set_map_id(map->info().id);
  overview.set_map_version(map->info().version);
  overview.set_tiles(static_cast<std::uint32_t>(map->info().tile_versions.size()));
  *overview.mutable_area() = AreaMessage(MapBounds(map->info()));
  *overview.mutable_settings() = ToMessage(keeper_.Settings());
  overview.set_writable(keeper_.Stats().writable);
  WriteDisk(options_.map, overview);

  const v1::VehicleList vehicles = Vehicles();
  v1::Overview::Vehicles& counts = *overview.mutable_vehicles();
  for (const v1::Vehicle& vehicle : vehicles.vehicles()) CountVehicle(vehicle, counts);
  const std::shared_ptr<const MapTally> tally = census_->Current();
  const v1::ChangeList changes = ToMessage(tally->changes);
  const auto count = [&](v1::Change::State state) {
    return static_cast<std::uint32_t>(
        std::ranges::count(changes.changes(), state, &v1::Change::state));
  };
  overview.set_pending_changes(count(v1::Change::STATE_PENDING));
  overview.set_ready_changes(count(v1::Change::STATE_READY));
  overview.set_frozen_changes(count(v1::Change::STATE_FROZEN));
  const auto raise = [&](const char* kind, const char* what, const absl::Status& fault) {
    if (fault.ok()) return;
    v1::Concern& concern = *overview.add_concerns();
    concern.set_severity(v1::Concern::SEVERITY_CRITICAL);
    concern.set_about(v1::Concern::ABOUT_SERVER);
    concern.set_kind(kind);
    concern.set_text(what + std::string(fault.message()));
  };
  raise("unreadable", "cannot read its evidence: ", tally->fault);
  raise("unreplicated", "takes no uploads or orders: ", keeper_.Replication().writes);
  AddConcerns(vehicles, Zones(), changes, overview);
  return overview;
}

}  // namespace pilotage
