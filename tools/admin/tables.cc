#include "tools/admin/tables.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <tuple>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "proto/area.h"
#include "tools/admin/cells.h"
#include "tools/commands/table.h"

namespace pilotage {
namespace {

using cells::Corners;
using cells::Time;
using cells::Word;

std::string ComplaintLine(const std::string& vehicle, const char* outcome,
                          const v1::Vehicle::Complaint& complaint) {
  const std::string verdict = complaint.cause().empty()
                                  ? "weighted down"
                                  : absl::StrCat(outcome, " as ", complaint.cause());
  const std::string line =
      absl::StrCat(vehicle, ": ", Time(complaint.time_s()), " ", verdict, ": ", complaint.reason());
  return cells::OneLine(line) + "\n";
}

Row VehicleRow(const v1::Vehicle& vehicle) {
  const std::string offset =
      vehicle.has_clock_offset_s() ? absl::StrFormat("%+.2f s", vehicle.clock_offset_s()) : "";
  return {vehicle.id(),
          cells::StatusOf(vehicle),
          vehicle.has_last_seen_s() ? Time(vehicle.last_seen_s()) : "",
          vehicle.replay() ? "replay" : offset,
          absl::StrCat(vehicle.accepted()),
          absl::StrCat(vehicle.down_weighted()),
          absl::StrCat(vehicle.rejected()),
          absl::StrCat(vehicle.refused()),
          vehicle.quarantined() ? "yes" : "no"};
}

std::string FrozenNote(const v1::Change& change, const v1::Settings& settings) {
  std::vector<std::string> zones;
  for (const v1::Zone& zone : settings.frozen()) {
    if (AreaBox(zone.area()).intersects(AreaBox(change.area()))) zones.push_back(zone.name());
  }
  if (zones.empty()) return "";
  return absl::StrCat(" (its area is partly frozen: ", absl::StrJoin(zones, ","), ")");
}

std::string WaitsFor(const v1::Change& change, const v1::Settings& settings) {
  if (change.state() == v1::Change::STATE_READY) return "approval" + FrozenNote(change, settings);
  if (change.state() == v1::Change::STATE_FROZEN) return "its zone to be unfrozen";
  return change.waits_for();
}

// Those that are ready come first, and the largest first among the same.
auto Rank(const v1::Change& change) {
  return std::tuple(change.state() != v1::Change::STATE_READY, -std::int64_t{change.cells()},
                    change.id());
}

std::string What(const v1::MapVersion& version) {
  if (version.cause() == v1::MapVersion::CAUSE_ROLLBACK) {
    return absl::StrCat("undoes ", version.undoes());
  }
  return absl::StrJoin(version.kinds(), ",", [](std::string* text, int kind) {
    *text += Word(v1::ChangeKind_Name(kind));
  });
}

}  // namespace

std::string Describe(const v1::VehicleList& list) {
  if (list.vehicles().empty()) return "No vehicle has been heard from.\n";
  std::vector<Row> rows = {{"VEHICLE", "STATUS", "LAST SEEN", "CLOCK", "ACCEPTED", "WEIGHTED DOWN",
                            "REJECTED", "REFUSED", "QUARANTINED"}};
  std::string complaints;
  for (const v1::Vehicle& vehicle : list.vehicles()) {
    rows.push_back(VehicleRow(vehicle));
    if (!vehicle.complaints().empty()) {
      complaints += ComplaintLine(vehicle.id(), "rejected", *vehicle.complaints().rbegin());
    }
    if (vehicle.has_last_refusal()) {
      complaints += ComplaintLine(vehicle.id(), "refused", vehicle.last_refusal());
    }
  }
  return Table(rows) + (complaints.empty() ? "" : "\nLast faults of submaps:\n" + complaints);
}

std::string Describe(const v1::ChangeList& list, const v1::Settings& settings) {
  if (list.changes().empty()) return "No change is waiting.\n";
  std::vector<Row> rows = {
      {"ID", "KIND", "AREA", "CELLS", "PROBABILITY", "LAST SEEN", "WITNESSES", "WAITS FOR"}};
  std::vector<v1::Change> changes(list.changes().begin(), list.changes().end());
  std::sort(changes.begin(), changes.end(),
            [](const v1::Change& a, const v1::Change& b) { return Rank(a) < Rank(b); });
  for (const v1::Change& change : changes) {
    rows.push_back({absl::StrCat(change.id()), Word(v1::ChangeKind_Name(change.kind())),
                    Corners(change.area()), absl::StrCat(change.cells()),
                    absl::StrFormat("%.3f", change.probability()), Time(change.last_seen_s()),
                    absl::StrJoin(change.witnesses(), ","), WaitsFor(change, settings)});
  }
  return Table(rows);
}

std::string Describe(const v1::Settings& settings) {
  const std::string mode = settings.publishing() == v1::PUBLISHING_APPROVE_FIRST
                               ? "Publishing is approve-first.\n"
                               : "Publishing is automatic.\n";
  if (settings.frozen().empty()) return mode + "No zone is frozen.\n";
  std::vector<Row> rows = {{"FROZEN ZONE", "AREA"}};
  for (const v1::Zone& zone : settings.frozen())
    rows.push_back({zone.name(), Corners(zone.area())});
  return mode + "\n" + Table(rows);
}

std::string Describe(const v1::VersionList& list) {
  if (list.versions().empty()) return "The history is empty.\n";
  std::vector<Row> rows = {{"VERSION", "TIME", "CAUSE", "WHAT", "AREA", "TILES", "WITNESSES"}};
  for (const v1::MapVersion& version : list.versions()) {
    rows.push_back({absl::StrCat(version.version()), Time(version.time_s()),
                    Word(v1::MapVersion::Cause_Name(version.cause())), What(version),
                    version.has_area() ? Corners(version.area()) : "",
                    absl::StrCat(version.tiles()), absl::StrJoin(version.witnesses(), ",")});
  }
  return Table(rows);
}

std::string Describe(const v1::MapVersion& version) {
  std::string text = absl::StrCat("Published version ", version.version(), ", which changes ",
                                  version.tiles(), version.tiles() == 1 ? " tile.\n" : " tiles.\n");
  if (version.cells_left() == 0) return text;
  return absl::StrCat(text, "Cells of version ", version.undoes(),
                      " left alone, as they have changed since: ", version.cells_left(),
                      ". If you roll back the later versions, roll back ", version.undoes(),
                      " again afterwards.\n");
}

std::string Describe(const v1::OrderList& list) {
  if (list.orders().empty()) return "No order has been given.\n";
  std::vector<Row> rows = {{"TIME", "OPERATOR", "VERSION", "ORDER"}};
  for (const v1::Order& order : list.orders()) {
    rows.push_back({Time(order.time_s()), order.actor(),
                    order.version() == 0 ? "" : absl::StrCat(order.version()), order.what()});
  }
  return Table(rows);
}

}  // namespace pilotage
