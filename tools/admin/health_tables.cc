#include "tools/admin/health_tables.h"

#include <cstdint>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "core/geometry/pose.h"
#include "tools/admin/cells.h"
#include "tools/commands/table.h"

namespace pilotage {
namespace {

using cells::Time;
using cells::Word;

std::string If(bool known, const std::string& text) { return known ? text : ""; }
std::string Percent(double share) { return absl::StrFormat("%.0f %%", 100 * share); }
std::string Metres(double metres) { return absl::StrFormat("%.2f m", metres); }

// As in "3 tracking, 1 lost": only those that there are.
std::string Counts(const std::vector<std::pair<std::uint32_t, const char*>>& counts) {
  std::vector<std::string> parts;
  for (const auto& [count, what] : counts) {
    if (count > 0) parts.push_back(absl::StrCat(count, " ", what));
  }
  return parts.empty() ? "none" : absl::StrJoin(parts, ", ");
}

std::string Summary(const v1::Overview& all) {
  const v1::Overview::Vehicles& vehicles = all.vehicles();
  const bool approve_first = all.settings().publishing() == v1::PUBLISHING_APPROVE_FIRST;
  return Table({
      {"Time", Time(all.time_s())},
      {"Map",
       absl::StrCat(all.map_id(), ", version ", all.map_version(), ", ", all.tiles(), " tiles")},
      {"Vehicles", Counts({{vehicles.tracking(), "tracking"},
                           {vehicles.degraded(), "degraded"},
                           {vehicles.lost(), "lost"},
                           {vehicles.initializing(), "initializing"},
                           {vehicles.silent(), "silent"}})},
      {"Changes", Counts({{all.pending_changes(), "pending"},
                          {all.ready_changes(), "ready"},
                          {all.frozen_changes(), "frozen"}})},
      {"Publishing", absl::StrCat(approve_first ? "approve-first" : "automatic",
                                  "; frozen zones: ", all.settings().frozen_size())},
      {"Disk",
       absl::StrFormat("%.1f of %.1f GB free", static_cast<double>(all.disk_free_bytes()) / 1e9,
                       static_cast<double>(all.disk_size_bytes()) / 1e9)},
      {"Last backup", all.has_last_backup_s() ? Time(all.last_backup_s()) : "none"},
  });
}

Row ConcernRow(const v1::Concern& concern) {
  const std::string about = Word(v1::Concern::About_Name(concern.about()));
  return {Word(v1::Concern::Severity_Name(concern.severity())),
          concern.subject().empty() ? about : about + " " + cells::OneLine(concern.subject()),
          cells::OneLine(concern.text())};
}

Row ZoneRow(const v1::ZoneHealth& zone) {
  const v1::Quality& quality = zone.quality();
  return {zone.name(),
          absl::StrCat(zone.tiles()),
          absl::StrCat(zone.version()),
          If(zone.has_last_observed_s(), Time(zone.last_observed_s())),
          Percent(zone.coverage()),
          absl::StrFormat("%.3f", zone.stability()),
          If(zone.has_quality(), Percent(quality.tracking_share())),
          If(quality.has_match_quality(), Percent(quality.match_quality())),
          If(quality.has_protection_m(), Metres(quality.protection_m())),
          absl::StrCat(zone.pending_changes()),
          absl::StrCat(zone.ready_changes()),
          absl::StrCat(zone.frozen_changes()),
          absl::StrCat(zone.published_versions())};
}

// Of a silent vehicle, the bound and the match are no longer true.
Row HealthRow(const v1::Vehicle& vehicle) {
  const v1::VehicleHealth& health = vehicle.health();
  const v1::Vehicle::Place& place = vehicle.place();
  const auto degrees = [](std::string* text, double turn_rad) {
    absl::StrAppendFormat(text, "%.2f", Degrees(turn_rad));
  };
  return {
      vehicle.id(),
      cells::StatusOf(vehicle),
      If(vehicle.has_place(), absl::StrFormat("%.1f,%.1f", place.x(), place.y())),
      If(vehicle.has_protection_m() && !vehicle.silent(), Metres(vehicle.protection_m())),
      If(health.has_match_quality() && !vehicle.silent(), Percent(health.match_quality())),
      If(vehicle.has_match_shortfall(), absl::StrFormat("%+.1f", 100 * vehicle.match_shortfall())),
      If(!health.lidar_turns().empty(), absl::StrJoin(health.lidar_turns(), ",", degrees) + " deg"),
      If(health.has_wheel_scale(), absl::StrFormat("%.3f", health.wheel_scale())),
      If(vehicle.has_map_version_lag(), absl::StrCat(vehicle.map_version_lag())),
      If(vehicle.has_health(), absl::StrCat(health.outbox_submaps())),
      If(vehicle.has_health(), absl::StrCat(health.silent_sensors()))};
}

}  // namespace

std::string Describe(const v1::Overview& overview) {
  if (overview.concerns().empty()) return Summary(overview) + "\nNothing needs attention.\n";
  std::vector<Row> rows = {{"SEVERITY", "ABOUT", "CONCERN"}};
  for (const v1::Concern& concern : overview.concerns()) rows.push_back(ConcernRow(concern));
  return Summary(overview) + "\n" + Table(rows);
}

std::string Describe(const v1::ZoneList& list) {
  if (list.zones().empty()) return "The map has no tiles.\n";
  std::vector<Row> rows = {{"ZONE", "TILES", "VERSION", "LAST OBSERVED", "COVERAGE", "STABILITY",
                            "TRACKING", "MATCH", "BOUND", "PENDING", "READY", "FROZEN",
                            "PUBLISHED"}};
  for (const v1::ZoneHealth& zone : list.zones()) rows.push_back(ZoneRow(zone));
  return Table(rows);
}

std::string DescribeHealth(const v1::VehicleList& list) {
  if (list.vehicles().empty()) return "No vehicle has been heard from.\n";
  std::vector<Row> rows = {{"VEHICLE", "STATUS", "PLACE", "BOUND", "MATCH", "SHORTFALL",
                            "LIDAR TURN", "WHEEL SCALE", "MAP LAG", "OUTBOX", "SILENT SENSORS"}};
  for (const v1::Vehicle& vehicle : list.vehicles()) rows.push_back(HealthRow(vehicle));
  return Table(rows);
}

}  // namespace pilotage
