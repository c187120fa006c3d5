#include "server/admin_messages.h"

#include <cmath>
#include <cstdint>
#include <utility>

#include "proto/area.h"

namespace pilotage {
namespace {

constexpr int kMinComparisons = 30;

// The protocol numbers each of these as we do, but from 1.
template <typename Wire, typename Ours>
constexpr Wire OnTheWire(Ours value) {
  return static_cast<Wire>(static_cast<int>(value) + 1);
}

static_assert(OnTheWire<v1::ChangeKind>(change::Kind::kGround) == v1::CHANGE_KIND_GROUND);
static_assert(OnTheWire<v1::Change::State>(change::Change::State::kFrozen) ==
              v1::Change::STATE_FROZEN);
static_assert(OnTheWire<v1::Publishing>(PublishMode::kApproveFirst) ==
              v1::PUBLISHING_APPROVE_FIRST);
static_assert(OnTheWire<v1::MapVersion::Cause>(VersionRecord::Cause::kRestore) ==
              v1::MapVersion::CAUSE_RESTORE);
static_assert(OnTheWire<v1::VehicleState::Status>(TrackingStatus::kLost) ==
              v1::VehicleState::STATUS_LOST);

void WriteComplaint(double time_s, const std::string& cause, const std::string& reason,
                    v1::Vehicle::Complaint& message) {
  message.set_time_s(time_s);
  message.set_cause(cause);
  message.set_reason(reason);
}

void Write(const VehicleRecord& record, v1::Vehicle& message) {
  message.set_quarantined(record.quarantined);
  message.set_accepted(record.accepted);
  message.set_down_weighted(record.down_weighted);
  message.set_rejected(record.rejected);
  for (const Complaint& complaint : record.complaints) {
    WriteComplaint(static_cast<double>(complaint.time_s),
                   std::string(change::MisfitName(complaint.misfit)), complaint.reason,
                   *message.add_complaints());
  }
}

void Write(const VehicleSummary& summary, v1::Vehicle& message) {
  message.set_last_seen_s(summary.last_seen_s);
  message.set_replay(summary.replay);
  if (summary.status) message.set_status(OnTheWire<v1::VehicleState::Status>(*summary.status));
  message.set_status_reason(summary.reason);
  if (const auto offset_s = summary.clock.offset_s()) message.set_clock_offset_s(*offset_s);
  if (summary.position) {
    v1::Vehicle::Place& place = *message.mutable_place();
    place.set_x(summary.position->x());
    place.set_y(summary.position->y());
    place.set_heading(summary.heading_rad);
    place.set_speed(summary.speed_mps);
    if (std::isfinite(summary.protection_m)) message.set_protection_m(summary.protection_m);
  }
  if (summary.health) *message.mutable_health() = *summary.health;
  if (summary.comparisons >= kMinComparisons) message.set_match_shortfall(summary.match_shortfall);
  message.set_refused(summary.refused);
  if (summary.refused > 0) {
    const VehicleSummary::Refusal& last = summary.last_refusal;
    WriteComplaint(last.time_s, last.cause, last.reason, *message.mutable_last_refusal());
  }
}

void Write(const change::Change& change, v1::Change& message) {
  message.set_id(change.id);
  message.set_kind(OnTheWire<v1::ChangeKind>(change.kind));
  message.set_state(OnTheWire<v1::Change::State>(change.state));
  message.set_waits_for(change.waits_for);
  *message.mutable_area() =
      AreaMessage({change.bounds.min().head<2>(), change.bounds.max().head<2>()});
  message.set_min_z(change.bounds.min().z());
  message.set_max_z(change.bounds.max().z());
  std::size_t cells = 0;
  for (const auto& [tile, keys] : change.cells) cells += keys.size();
  message.set_cells(static_cast<std::uint32_t>(cells));
  message.set_probability(change.probability);
  message.mutable_witnesses()->Add(change.witnesses.begin(), change.witnesses.end());
  message.set_first_seen_s(static_cast<double>(change.seen.first_s));
  message.set_last_seen_s(static_cast<double>(change.seen.last_s));
}

}  // namespace

v1::VehicleList ToMessage(const std::map<std::string, VehicleRecord>& records,
                          const std::map<std::string, VehicleSummary>& summaries) {
  std::map<std::string, v1::Vehicle> vehicles;
  for (const auto& [id, record] : records) Write(record, vehicles[id]);
  for (const auto& [id, summary] : summaries) Write(summary, vehicles[id]);
  v1::VehicleList list;
  for (auto& [id, vehicle] : vehicles) {
    vehicle.set_id(id);
    *list.add_vehicles() = std::move(vehicle);
  }
  return list;
}

v1::ChangeList ToMessage(const std::vector<change::Change>& changes) {
  v1::ChangeList list;
  for (const change::Change& change : changes) Write(change, *list.add_changes());
  return list;
}

v1::CellList ToMessage(std::span<const CellInDoubt> cells) {
  v1::CellList list;
  for (const CellInDoubt& cell : cells) {
    v1::CellList::Cell& message = *list.add_cells();
    message.mutable_centre()->set_x(cell.centre.x());
    message.mutable_centre()->set_y(cell.centre.y());
    message.mutable_centre()->set_z(cell.centre.z());
    message.set_kind(OnTheWire<v1::ChangeKind>(cell.kind));
    message.set_probability(cell.probability);
  }
  return list;
}

v1::Settings ToMessage(const MapSettings& settings) {
  v1::Settings message;
  message.set_publishing(OnTheWire<v1::Publishing>(settings.mode));
  for (const auto& [name, area] : settings.frozen) {
    v1::Zone& zone = *message.add_frozen();
    zone.set_name(name);
    *zone.mutable_area() = AreaMessage(area);
  }
  return message;
}

v1::OrderList ToMessage(const std::vector<OrderRecord>& orders) {
  v1::OrderList list;
  for (const OrderRecord& order : orders) {
    v1::Order& message = *list.add_orders();
    message.set_time_s(static_cast<double>(order.actor.wall_s));
    message.set_actor(order.actor.name);
    message.set_what(order.what);
    message.set_version(order.version);
  }
  return list;
}

v1::MapVersion ToMessage(const VersionRecord& version) {
  v1::MapVersion message;
  message.set_version(version.version);
  message.set_cause(OnTheWire<v1::MapVersion::Cause>(version.cause));
  message.set_actor(version.actor.name);
  message.set_time_s(static_cast<double>(version.actor.wall_s));
  if (!version.bounds.isEmpty()) *message.mutable_area() = AreaMessage(version.bounds);
  message.set_tiles(static_cast<std::uint32_t>(version.tiles.size()));
  for (const change::Kind kind : version.kinds) message.add_kinds(OnTheWire<v1::ChangeKind>(kind));
  message.mutable_witnesses()->Add(version.witnesses.begin(), version.witnesses.end());
  message.set_undoes(version.undoes);
  message.set_cells_left(version.cells_left);
  return message;
}

v1::VersionList ToMessage(const std::vector<VersionRecord>& versions) {
  v1::VersionList list;
  for (const VersionRecord& version : versions) *list.add_versions() = ToMessage(version);
  return list;
}

}  // namespace pilotage
