#include "storage/journal_fold.h"

#include <algorithm>
#include <functional>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/change/ledger.h"
#include "core/status_macros.h"
#include "storage/journal_codec.h"
#include "storage/map_store.h"

namespace pilotage {
namespace {

using change::Ledger;

// The state with one entry's edits so far.
class Draft {
 public:
  Draft(const ReadKey& state, LedgerMemo& ledgers) : state_(state), ledgers_(ledgers) {}

  absl::StatusOr<StoredValue> Get(const std::string& key) const {
    const auto edited = edits_.find(key);
    if (edited != edits_.end()) return edited->second;
    return state_(key);
  }

  template <typename Record>
  absl::StatusOr<Record> Read(const std::string& key, Record absent = {}) const {
    return ReadRecord([this](const std::string& name) { return Get(name); }, key,
                      std::move(absent));
  }

  template <typename Record, typename Edit>
  absl::Status Change(const std::string& key, const Edit& edit) {
    ASSIGN_OR_RETURN(Record record, Read<Record>(key));
    edit(record);
    edits_[key] = EncodeRecord(record);
    return absl::OkStatus();
  }

  absl::Status ChangeLedger(TileId id, const std::function<void(Ledger&)>& edit) {
    const std::string key = keys::OfTile(keys::kLedger, id);
    ASSIGN_OR_RETURN(Ledger ledger, ledgers_.Borrow(std::bind_front(&Draft::Get, this), key));
    edit(ledger);
    edits_[key] = ledgers_.Encode(key, std::move(ledger));
    return absl::OkStatus();
  }

  absl::Status Record(const change::Source& source, const change::TileEvidence& evidence) {
    const auto record = [&](Ledger& ledger) { change::Record(source, evidence, ledger); };
    if (!evidence.sightings.empty()) return ChangeLedger(evidence.tile, record);
    // Only the time at which it was observed can change.
    const std::string key = keys::OfTile(keys::kLedger, evidence.tile);
    std::string before;
    const auto read = [&](const std::string& name) {
      absl::StatusOr<StoredValue> value = Get(name);
      if (value.ok()) before = value->value_or("");
      return value;
    };
    ASSIGN_OR_RETURN(Ledger ledger, ledgers_.Borrow(read, key));
    const std::int64_t observed_s = ledger.observed_s;
    record(ledger);
    const std::string& encoded = edits_[key].emplace(ReencodeLedger(ledger, before, observed_s));
    ledgers_.Remember(key, encoded, std::move(ledger));
    return absl::OkStatus();
  }

  void SetNumber(const std::string& key, std::int64_t number) {
    edits_[key] = EncodeRecord(number);
  }
  Edits& edits() { return edits_; }

 private:
  const ReadKey& state_;
  LedgerMemo& ledgers_;
  Edits edits_;
};

void Count(const Submission& submission, VehicleRecord& vehicle) {
  using Verdict = Submission::Verdict;
  vehicle.last_s = std::max(vehicle.last_s, submission.source.time_s);
  if (submission.verdict == Verdict::kAccepted) {
    ++vehicle.accepted;
    return;
  }
  ++(submission.verdict == Verdict::kRejected ? vehicle.rejected : vehicle.down_weighted);
  std::vector<Complaint>& complaints = vehicle.complaints;
  complaints.push_back({submission.source.time_s, submission.misfit, submission.reason});
  if (complaints.size() > kMaxComplaints) complaints.erase(complaints.begin());
}

absl::Status Forget(const change::CellsByTile& cells, Draft& draft) {
  for (const auto& tile : cells) {
    const auto listed = [&](const change::CellKey& key) {
      return std::binary_search(tile.second.begin(), tile.second.end(), key);
    };
    RETURN_IF_ERROR(
        draft.ChangeLedger(tile.first, [&](Ledger& ledger) { change::Forget(listed, ledger); }));
  }
  return absl::OkStatus();
}

absl::Status Apply(const Submission& submission, Draft& draft) {
  const change::Source& source = submission.source;
  const SubmapId id = {source.vehicle, submission.begin};
  ASSIGN_OR_RETURN(const StoredValue seen, draft.Get(keys::Seen(id)));
  if (seen) return absl::OkStatus();
  draft.SetNumber(keys::Seen(id), source.time_s);
  draft.SetNumber(keys::SeenByAge(source.time_s, id), source.time_s);
  if (submission.verdict != Submission::Verdict::kRejected) {
    RETURN_IF_ERROR(draft.Change<std::int64_t>(
        keys::kClock, [&](std::int64_t& now_s) { now_s = std::max(now_s, source.time_s); }));
  }
  for (const change::TileEvidence& evidence : submission.evidence) {
    RETURN_IF_ERROR(draft.Record(source, evidence));
  }
  return draft.Change<VehicleRecord>(keys::kVehicle + source.vehicle,
                                     [&](VehicleRecord& vehicle) { Count(submission, vehicle); });
}

absl::Status Apply(const Publication& publication, Draft& draft) {
  ASSIGN_OR_RETURN(const std::int64_t current,
                   draft.Read<std::int64_t>(keys::kVersion, kFirstMapVersion));
  const auto version = static_cast<std::int64_t>(publication.record.version);
  if (std::cmp_not_equal(publication.builds_on, current) || version <= current) {
    return absl::DataLossError(absl::StrCat("version ", version, " builds on version ",
                                            publication.builds_on, ", but the map has ", current));
  }
  draft.SetNumber(keys::kVersion, version);
  if (publication.record.cause == VersionRecord::Cause::kRestore) {
    draft.SetNumber(keys::kRestored, version);
  }
  for (const auto& [id, encoded] : publication.tiles) {
    draft.edits()[keys::OfTile(keys::kTile, id)] = encoded;
    draft.SetNumber(keys::OfTile(keys::kListed, id), version);
  }
  for (const auto& [id, encoded] : publication.poles) {
    draft.edits()[keys::OfTile(keys::kPolePatch, id)] = encoded;
  }
  ASSIGN_OR_RETURN(const std::int64_t now_s, draft.Read<std::int64_t>(keys::kClock));
  for (const auto& tile : publication.settled) {
    RETURN_IF_ERROR(draft.ChangeLedger(
        tile.first, [&](Ledger& ledger) { change::Settle(tile.second, now_s, ledger); }));
  }
  return Forget(publication.forgotten, draft);
}

absl::Status Apply(const Dismissal& dismissal, Draft& draft) {
  return Forget(dismissal.cells, draft);
}

absl::Status Apply(const QuarantineOrder& order, Draft& draft) {
  for (const TileId id : order.tiles) {
    RETURN_IF_ERROR(
        draft.ChangeLedger(id, [&](Ledger& ledger) { change::Withdraw(order.vehicle, ledger); }));
  }
  return draft.Change<VehicleRecord>(keys::kVehicle + order.vehicle, [&](VehicleRecord& vehicle) {
    vehicle.quarantined = order.on;
  });
}

absl::Status Apply(const MapSettings& settings, Draft& draft) {
  draft.edits()[keys::kSettings] = EncodeRecord(settings);
  return absl::OkStatus();
}

absl::Status Apply(const Expiry& expiry, Draft& draft) {
  ASSIGN_OR_RETURN(const std::int64_t now_s, draft.Read<std::int64_t>(keys::kClock));
  for (const TileId id : expiry.tiles) {
    RETURN_IF_ERROR(draft.ChangeLedger(id, [&](Ledger& ledger) { change::Expire(now_s, ledger); }));
  }
  for (const SubmapId& id : expiry.submaps) {
    ASSIGN_OR_RETURN(const std::int64_t time_s, draft.Read<std::int64_t>(keys::Seen(id)));
    draft.edits()[keys::Seen(id)] = std::nullopt;
    draft.edits()[keys::SeenByAge(time_s, id)] = std::nullopt;
  }
  for (const std::string& id : expiry.vehicles) draft.edits()[keys::kVehicle + id] = std::nullopt;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Edits> Fold(const JournalEntry& entry, const ReadKey& state, LedgerMemo& ledgers) {
  Draft draft(state, ledgers);
  ASSIGN_OR_RETURN(const std::int64_t last, draft.Read<std::int64_t>(keys::kSequence));
  if (std::cmp_less_equal(entry.sequence, last)) return Edits();
  if (std::cmp_not_equal(entry.sequence, last + 1)) {
    return absl::DataLossError(absl::StrCat("entry ", last + 1, " of the journal is missing"));
  }
  draft.SetNumber(keys::kSequence, last + 1);
  RETURN_IF_ERROR(std::visit([&](const auto& what) { return Apply(what, draft); }, entry.what));
  return std::move(draft.edits());
}

}  // namespace pilotage
