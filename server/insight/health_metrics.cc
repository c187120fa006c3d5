#include "server/insight/health_metrics.h"

#include <optional>

#include "service/scrape.h"

namespace pilotage {
namespace {

template <typename Number>
std::optional<double> If(bool known, Number value) {
  return known ? std::optional(static_cast<double>(value)) : std::nullopt;
}

void AddVehicles(const v1::VehicleList& list, Scrape& scrape) {
  using Vehicle = const v1::Vehicle&;
  const auto add = [&](const char* name, const char* help, const auto& value_of) {
    scrape.Family(std::string("vehicle_") + name, help, {"vehicle"});
    for (Vehicle vehicle : list.vehicles()) {
      if (const std::optional<double> value = value_of(vehicle))
        scrape.Series(*value, {vehicle.id()});
    }
  };
  add("match_quality_ratio", "Share of what its LiDARs see near mapped surfaces that lies on them.",
      [](Vehicle v) { return If(v.health().has_match_quality(), v.health().match_quality()); });
  add("match_shortfall_ratio", "How much better other vehicles match in the same places.",
      [](Vehicle v) { return If(v.has_match_shortfall(), v.match_shortfall()); });
  add("map_version_lag", "Versions by which its map is behind the server's.",
      [](Vehicle v) { return If(v.has_map_version_lag(), v.map_version_lag()); });
  add("outbox_submaps", "Submaps that wait on board.",
      [](Vehicle v) { return If(v.has_health(), v.health().outbox_submaps()); });
  add("silent_sensors", "Its sensors that send nothing.",
      [](Vehicle v) { return If(v.has_health(), v.health().silent_sensors()); });
  add("wheel_scale_ratio", "Its wheels' reading over the true speed.",
      [](Vehicle v) { return If(v.health().has_wheel_scale(), v.health().wheel_scale()); });
  add("quarantined", "1 while it is in quarantine, else 0.",
      [](Vehicle v) { return If(true, v.quarantined()); });
  scrape.Family("vehicle_lidar_turn_radians", "How far a LiDAR is turned from its stated mount.",
                {"vehicle", "lidar"});
  for (Vehicle vehicle : list.vehicles()) {
    for (int lidar = 0; lidar < vehicle.health().lidar_turns_size(); ++lidar) {
      scrape.Series(vehicle.health().lidar_turns(lidar), {vehicle.id(), std::to_string(lidar)});
    }
  }
}

void AddZones(const v1::ZoneList& list, Scrape& scrape) {
  using Zone = const v1::ZoneHealth&;
  const auto add = [&](const char* name, const char* help, const auto& value_of) {
    scrape.Family(std::string("zone_") + name, help, {"zone"});
    for (Zone zone : list.zones()) {
      if (const std::optional<double> value = value_of(zone)) scrape.Series(*value, {zone.name()});
    }
  };
  add("version", "The last version of the map that changed it.",
      [](Zone z) { return If(true, z.version()); });
  add("last_observed_timestamp_seconds", "When a submap last showed any of it.",
      [](Zone z) { return If(z.has_last_observed_s(), z.last_observed_s()); });
  add("coverage_ratio", "Share of its tiles that were observed in the last 7 days.",
      [](Zone z) { return If(true, z.coverage()); });
  add("stability_ratio", "Mean stability of its voxels: 1 if none has ever changed.",
      [](Zone z) { return If(true, z.stability()); });
  add("published_versions", "Versions in the history that changed it.",
      [](Zone z) { return If(true, z.published_versions()); });
  add("tracking_ratio", "Share of the way that vehicles drove there while tracking.",
      [](Zone z) { return If(z.has_quality(), z.quality().tracking_share()); });
  add("match_quality_ratio", "Mean match quality of the vehicles there.",
      [](Zone z) { return If(z.quality().has_match_quality(), z.quality().match_quality()); });
  add("protection_meters", "Mean bound of the vehicles there.",
      [](Zone z) { return If(z.quality().has_protection_m(), z.quality().protection_m()); });
  scrape.Family("zone_changes", "Changes that are not yet on the map.", {"zone", "state"});
  for (Zone zone : list.zones()) {
    scrape.Series(zone.pending_changes(), {zone.name(), "pending"})
        .Series(zone.ready_changes(), {zone.name(), "ready"})
        .Series(zone.frozen_changes(), {zone.name(), "frozen"});
  }
}

void AddStore(const v1::Overview& overview, const KeeperStats& stats, Scrape& scrape) {
  scrape.Family("changes", "Changes that are not yet on the map.", {"state"})
      .Series(overview.pending_changes(), {"pending"})
      .Series(overview.ready_changes(), {"ready"})
      .Series(overview.frozen_changes(), {"frozen"});
  scrape.Family("map_publications_total", "Versions published.").Series(stats.publications);
  scrape.Family("journal_write_failures_total", "Writes that failed.").Series(stats.write_failures);
  scrape.Family("journal_compacted_entries_total", "Entries folded into the base.")
      .Series(stats.compacted_entries);
  const DatabaseStats& database = stats.database;
  scrape.Family("rocksdb_table_bytes", "Size of RocksDB's tables.").Series(database.table_bytes);
  scrape.Family("rocksdb_memtable_bytes", "What RocksDB has yet to write to tables.")
      .Series(database.memtable_bytes);
  scrape.Family("rocksdb_pending_compaction_bytes", "What RocksDB has yet to rewrite.")
      .Series(database.pending_compaction_bytes);
  scrape.Family("rocksdb_background_errors", "Its failures since it was last opened.")
      .Series(database.background_errors);
  scrape.Family("disk_free_bytes", "Room on the map's disk.").Series(overview.disk_free_bytes());
  scrape.Family("disk_size_bytes", "Size of the map's disk.").Series(overview.disk_size_bytes());
  scrape.Family("backup_timestamp_seconds", "When the last backup began, or 0 if there is none.")
      .Series(overview.last_backup_s());
}

}  // namespace

std::string HealthMetrics(const Observatory& observatory, const KeeperStats& stats) {
  Scrape scrape("pilotage_");
  AddVehicles(observatory.Vehicles(), scrape);
  AddZones(observatory.Zones(), scrape);
  AddStore(observatory.Overview(), stats, scrape);
  return scrape.Text();
}

}  // namespace pilotage
