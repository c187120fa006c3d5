#include "server/keeper/orders.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "proto/names.h"
#include "server/keeper/evidence_reader.h"
#include "server/keeper/publications.h"

namespace pilotage::orders {
namespace {

absl::StatusOr<change::Change> FindChange(std::uint32_t id, EvidenceReader& evidence) {
  ASSIGN_OR_RETURN(std::vector<change::Change> changes, evidence.AllChanges());
  const auto found = std::ranges::find(changes, id, &change::Change::id);
  if (found != changes.end()) return std::move(*found);
  return absl::NotFoundError(
      "there is no such change; it may have been published, denied or joined to another, so list "
      "the changes again");
}

absl::Status CheckArea(const Eigen::AlignedBox2d& area) {
  // Each comparison is false for NaN.
  if ((area.min().array() < area.max().array()).all() &&
      (area.min().array() >= -kMaxCoordinateM).all() &&
      (area.max().array() <= kMaxCoordinateM).all()) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      "the area is empty or outside any map; give its lower corner first, in metres");
}

absl::Status CheckZoneName(const std::string& name) {
  if (CheckVehicleId(name).ok()) return absl::OkStatus();
  return absl::InvalidArgumentError("a zone's name has 1 to 64 letters, digits, '.', '_' and '-'");
}

bool HasWitness(const change::Ledger& ledger, const std::string& vehicle) {
  return std::ranges::any_of(ledger.suspects, [&](const auto& entry) {
    return std::ranges::count(entry.second.witnesses, vehicle, &change::Witness::vehicle) > 0;
  });
}

}  // namespace

absl::StatusOr<VersionRecord> Approve(std::uint32_t change_id, const Actor& actor, Scribe& scribe) {
  EvidenceReader evidence(scribe.journal(), scribe.options().rules);
  ASSIGN_OR_RETURN(const change::Change change, FindChange(change_id, evidence));
  if (change.state == change::Change::State::kFrozen) {
    return absl::FailedPreconditionError("the change lies in a frozen zone; unfreeze that first");
  }
  if (change.state == change::Change::State::kPending) {
    return absl::FailedPreconditionError("the change is not ready: it waits for " +
                                         change.waits_for);
  }
  ASSIGN_OR_RETURN(Publication publication,
                   PlanRefresh({change}, evidence, scribe.journal(), scribe.views()));
  publication.record.cause = VersionRecord::Cause::kApproval;
  return scribe.Publish(actor, std::move(publication));
}

absl::Status Dismiss(std::uint32_t change_id, const Actor& actor, Scribe& scribe) {
  EvidenceReader evidence(scribe.journal(), scribe.options().rules);
  ASSIGN_OR_RETURN(change::Change change, FindChange(change_id, evidence));
  return scribe.Append(actor, Dismissal{std::move(change.cells)});
}

absl::Status SetMode(PublishMode mode, const Actor& actor, Scribe& scribe) {
  MapSettings settings = scribe.journal().settings();
  if (std::exchange(settings.mode, mode) == mode) return absl::OkStatus();
  scribe.LookAgain();
  return scribe.Append(actor, std::move(settings));
}

absl::Status Freeze(const std::string& name, const Eigen::AlignedBox2d& area, const Actor& actor,
                    Scribe& scribe) {
  RETURN_IF_ERROR(CheckZoneName(name));
  RETURN_IF_ERROR(CheckArea(area));
  MapSettings settings = scribe.journal().settings();
  if (const auto [zone, added] = settings.frozen.emplace(name, area); !added) {
    if (zone->second.min() == area.min() && zone->second.max() == area.max()) {
      return absl::OkStatus();
    }
    return absl::AlreadyExistsError(
        absl::StrCat("zone ", name, " is another area; unfreeze it, or choose another name"));
  }
  if (settings.frozen.size() > kMaxFrozenZones) {
    return absl::FailedPreconditionError(
        absl::StrCat("a map has at most ", kMaxFrozenZones, " frozen zones; unfreeze one"));
  }
  return scribe.Append(actor, std::move(settings));
}

absl::Status Unfreeze(const std::string& name, const Actor& actor, Scribe& scribe) {
  RETURN_IF_ERROR(CheckZoneName(name));
  MapSettings settings = scribe.journal().settings();
  if (settings.frozen.erase(name) == 0) return absl::NotFoundError("there is no zone " + name);
  scribe.LookAgain();
  return scribe.Append(actor, std::move(settings));
}

absl::StatusOr<VersionRecord> RollBack(std::uint64_t version, const Actor& actor, Scribe& scribe) {
  ASSIGN_OR_RETURN(Publication publication,
                   PlanRollback(version, scribe.journal(), scribe.views()));
  return scribe.Publish(actor, std::move(publication));
}

absl::StatusOr<std::vector<VersionRecord>> Quarantine(const std::string& vehicle,
                                                      const Actor& actor, Scribe& scribe) {
  RETURN_IF_ERROR(CheckVehicleId(vehicle));
  RETURN_IF_ERROR(MakeRoomFor(vehicle, scribe));
  const Journal& journal = scribe.journal();
  ASSIGN_OR_RETURN(std::vector<VersionRecord> witnessed, journal.History());
  std::erase_if(witnessed, [&](const VersionRecord& record) {
    return !std::ranges::binary_search(record.witnesses, vehicle);
  });
  std::ranges::reverse(witnessed);
  if (journal.vehicle(vehicle).value_or(VehicleRecord()).quarantined) return witnessed;
  QuarantineOrder order = {vehicle, true, {}};
  RETURN_IF_ERROR(journal.ScanLedgers([&](TileId id, const LedgerMemo::Shared& ledger) {
    if (HasWitness(*ledger, vehicle)) order.tiles.push_back(id);
    return true;
  }));
  scribe.LookAgain();  // its denials may have held a change back
  RETURN_IF_ERROR(scribe.Append(actor, std::move(order)));
  return witnessed;
}

absl::Status Release(const std::string& vehicle, const Actor& actor, Scribe& scribe) {
  RETURN_IF_ERROR(CheckVehicleId(vehicle));
  const std::optional<VehicleRecord> record = scribe.journal().vehicle(vehicle);
  if (!record) return absl::NotFoundError("there is no record of vehicle " + vehicle);
  if (!record->quarantined) return absl::OkStatus();
  return scribe.Append(actor, QuarantineOrder{vehicle, false, {}});
}

absl::StatusOr<VersionRecord> Resurvey(const Eigen::AlignedBox2d& area,
                                       const std::vector<Tile>& tiles, const Actor& actor,
                                       Scribe& scribe) {
  RETURN_IF_ERROR(CheckArea(area));
  ASSIGN_OR_RETURN(Publication publication,
                   PlanResurvey(area, tiles, scribe.journal(), scribe.views()));
  return scribe.Publish(actor, std::move(publication));
}

absl::Status MakeRoomFor(const std::string& vehicle, Scribe& scribe) {
  const std::size_t limit = scribe.options().max_vehicles;
  if (scribe.journal().vehicle_count() < limit || scribe.journal().vehicle(vehicle)) {
    return absl::OkStatus();
  }
  std::map<std::string, VehicleRecord> records = scribe.journal().vehicles();
  std::erase_if(records, [](const auto& record) { return record.second.quarantined; });
  if (records.empty()) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "the map has ", limit, " vehicles in quarantine, which is the limit; release one"));
  }
  const auto oldest = std::ranges::min_element(
      records, {}, [](const auto& record) { return record.second.last_s; });
  return scribe.Append({}, Expiry{{}, {}, {oldest->first}});
}

}  // namespace pilotage::orders
