#include "storage/journal_codec.h"

#include <type_traits>
#include <utility>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include "pilotage/v1/journal.pb.h"

namespace pilotage {
namespace {

namespace pb = v1::journal;
using change::CellKey;
using Numbers = google::protobuf::RepeatedField<std::int32_t>;
template <typename Message>
using Repeated = google::protobuf::RepeatedPtrField<Message>;

constexpr Format kJournalFormat = {"journal", 1};
constexpr int kLayerOffset = 32768;
constexpr int kNumbersPerSample = 4;

std::uint64_t Pack(const CellKey& key) {
  return std::uint64_t{static_cast<std::uint8_t>(key.kind)} << 32 |
         std::uint64_t{key.cell.x} << 24 | std::uint64_t{key.cell.y} << 16 |
         static_cast<std::uint64_t>(key.cell.z + kLayerOffset);
}

void Write(TileId id, pb::Tile& out) {
  out.set_x(id.x);
  out.set_y(id.y);
}

void Write(const std::vector<TileId>& ids, Repeated<pb::Tile>& out) {
  for (const TileId id : ids) Write(id, *out.Add());
}

void Write(const Actor& actor, pb::Actor& out) {
  out.set_name(actor.name);
  out.set_wall_s(actor.wall_s);
}

void Write(const Eigen::AlignedBox2d& area, pb::Area& out) {
  out.set_min_x(area.min().x());
  out.set_min_y(area.min().y());
  out.set_max_x(area.max().x());
  out.set_max_y(area.max().y());
}

void Write(const std::vector<change::Sample>& samples, Numbers& out) {
  out.Reserve(kNumbersPerSample * static_cast<int>(samples.size()));
  for (const change::Sample& sample : samples) {
    for (const int number : {+sample.x, +sample.y, sample.z, +sample.intensity}) out.Add(number);
  }
}

void Write(const change::CellsByTile& cells, Repeated<pb::TileCells>& out) {
  for (const auto& [id, keys] : cells) {
    pb::TileCells& tile = *out.Add();
    Write(id, *tile.mutable_tile());
    for (const CellKey& key : keys) tile.add_cells(Pack(key));
  }
}

void Write(const std::map<TileId, std::string>& tiles, Repeated<pb::Publication::TileBytes>& out) {
  for (const auto& [id, encoded] : tiles) {
    pb::Publication::TileBytes& tile = *out.Add();
    Write(id, *tile.mutable_tile());
    tile.set_encoded(encoded);
  }
}

void Write(const VersionRecord& record, pb::Version& out) {
  out.set_version(record.version);
  out.set_cause(static_cast<std::uint32_t>(record.cause));
  Write(record.actor, *out.mutable_actor());
  out.set_sensor_s(record.sensor_s);
  if (!record.bounds.isEmpty()) Write(record.bounds, *out.mutable_bounds());
  Write(record.tiles, *out.mutable_tiles());
  for (const change::Kind kind : record.kinds) out.add_kinds(static_cast<std::uint32_t>(kind));
  for (const std::string& witness : record.witnesses) out.add_witnesses(witness);
  out.set_undoes(record.undoes);
  out.set_cells_left(record.cells_left);
}

void Write(const MapSettings& settings, pb::Settings& out) {
  out.set_approve_first(settings.mode == PublishMode::kApproveFirst);
  for (const auto& [name, area] : settings.frozen) {
    pb::Settings::Zone& zone = *out.add_frozen();
    zone.set_name(name);
    Write(area, *zone.mutable_area());
  }
}

void Write(const Submission& submission, pb::Entry& entry) {
  pb::Submission& out = *entry.mutable_submission();
  out.set_vehicle(submission.source.vehicle);
  out.set_begin_ns(submission.begin);
  out.set_time_s(submission.source.time_s);
  out.set_timed(submission.source.timed);
  out.set_verdict(static_cast<std::uint32_t>(submission.verdict));
  out.set_misfit(static_cast<std::uint32_t>(submission.misfit));
  out.set_reason(submission.reason);
  for (const change::TileEvidence& evidence : submission.evidence) {
    pb::Submission::TileEvidence& tile = *out.add_evidence();
    Write(evidence.tile, *tile.mutable_tile());
    for (const change::Sighting& sighting : evidence.sightings) {
      pb::Submission::Sighting& seen = *tile.add_sightings();
      seen.set_cell(Pack(sighting.key));
      seen.set_log_odds(sighting.log_odds);
      Write(sighting.samples, *seen.mutable_samples());
    }
  }
}

void Write(const Publication& publication, pb::Entry& entry) {
  pb::Publication& out = *entry.mutable_publication();
  out.set_builds_on(publication.builds_on);
  Write(publication.record, *out.mutable_record());
  Write(publication.tiles, *out.mutable_tiles());
  Write(publication.poles, *out.mutable_poles());
  Write(publication.settled, *out.mutable_settled());
  Write(publication.forgotten, *out.mutable_forgotten());
}

void Write(const Dismissal& dismissal, pb::Entry& entry) {
  Write(dismissal.cells, *entry.mutable_dismissal()->mutable_cells());
}

void Write(const QuarantineOrder& order, pb::Entry& entry) {
  pb::Quarantine& out = *entry.mutable_quarantine();
  out.set_vehicle(order.vehicle);
  out.set_on(order.on);
  Write(order.tiles, *out.mutable_tiles());
}

void Write(const MapSettings& settings, pb::Entry& entry) {
  Write(settings, *entry.mutable_settings());
}

void Write(const Expiry& expiry, pb::Entry& entry) {
  pb::Expiry& out = *entry.mutable_expiry();
  Write(expiry.tiles, *out.mutable_tiles());
  for (const SubmapId& id : expiry.submaps) {
    pb::Expiry::Submap& submap = *out.add_submaps();
    submap.set_vehicle(id.vehicle);
    submap.set_begin_ns(id.begin);
  }
  for (const std::string& vehicle : expiry.vehicles) out.add_vehicles(vehicle);
}

void Write(const JournalEntry& entry, pb::Entry& out) {
  out.set_sequence(entry.sequence);
  Write(entry.actor, *out.mutable_actor());
  std::visit([&](const auto& what) { Write(what, out); }, entry.what);
}

void Write(const HistoryItem& item, pb::HistoryItem& out) {
  out.set_sequence(item.sequence);
  Write(item.record, *out.mutable_record());
}

void Write(const OrderRecord& order, pb::Order& out) {
  Write(order.actor, *out.mutable_actor());
  out.set_what(order.what);
  out.set_version(order.version);
}

void Write(const VehicleRecord& vehicle, pb::Vehicle& out) {
  out.set_accepted(vehicle.accepted);
  out.set_down_weighted(vehicle.down_weighted);
  out.set_rejected(vehicle.rejected);
  out.set_last_s(vehicle.last_s);
  for (const Complaint& complaint : vehicle.complaints) {
    pb::Vehicle::Complaint& kept = *out.add_complaints();
    kept.set_time_s(complaint.time_s);
    kept.set_misfit(static_cast<std::uint32_t>(complaint.misfit));
    kept.set_reason(complaint.reason);
  }
  out.set_quarantined(vehicle.quarantined);
}

void Write(const change::Witness& witness, pb::Ledger::Witness& out) {
  out.set_vehicle(witness.vehicle);
  out.set_log_odds(witness.log_odds);
  out.set_last_s(witness.last_s);
  if (witness.timed) {
    out.add_timed_s(witness.timed->first_s);
    out.add_timed_s(witness.timed->last_s);
  }
  Write(witness.samples, *out.mutable_samples());
}

void Write(const change::Ledger& ledger, pb::Ledger& out) {
  out.set_observed_s(ledger.observed_s);
  for (const auto& [key, suspect] : ledger.suspects) {
    pb::Ledger::Suspect& kept = *out.add_suspects();
    kept.set_cell(Pack(key));
    kept.set_opened_s(suspect.opened_s);
    kept.set_unheard_until_s(suspect.unheard_until_s);
    kept.set_denied_s(suspect.denied_s);
    for (const change::Witness& witness : suspect.witnesses) Write(witness, *kept.add_witnesses());
  }
  for (const auto& [cell, churn] : ledger.churn) {
    pb::Ledger::Churn& kept = *out.add_churn();
    kept.set_cell(Pack({change::Kind::kAppeared, cell}));
    kept.set_changes(churn.changes);
    kept.set_last_s(churn.last_s);
  }
}

// Turns messages into records, and notes a value that no record can have.
class Reader {
 public:
  bool sound() const { return sound_; }

  JournalEntry Read(const pb::Entry& in) { return {in.sequence(), Read(in.actor()), ReadWhat(in)}; }

  HistoryItem Read(const pb::HistoryItem& in) { return {in.sequence(), Read(in.record())}; }

  static OrderRecord Read(const pb::Order& in) {
    return {Read(in.actor()), in.what(), in.version()};
  }

  static MapSettings Read(const pb::Settings& in) {
    MapSettings settings;
    if (in.approve_first()) settings.mode = PublishMode::kApproveFirst;
    for (const auto& zone : in.frozen()) settings.frozen[zone.name()] = Read(zone.area());
    return settings;
  }

  VehicleRecord Read(const pb::Vehicle& in) {
    VehicleRecord vehicle = {in.accepted(),   in.down_weighted(), in.rejected(), in.last_s(), {},
                             in.quarantined()};
    for (const auto& complaint : in.complaints()) {
      vehicle.complaints.push_back({complaint.time_s(),
                                    UpTo(change::Misfit::kDistorted, complaint.misfit()),
                                    complaint.reason()});
    }
    return vehicle;
  }

  change::Ledger Read(const pb::Ledger& in) {
    change::Ledger ledger;
    ledger.observed_s = in.observed_s();
    for (const auto& kept : in.suspects()) {
      change::Suspect suspect = {kept.opened_s(), kept.unheard_until_s(), {}, kept.denied_s()};
      Require(kept.witnesses_size() > 0);
      suspect.witnesses.reserve(kept.witnesses_size());
      for (const auto& witness : kept.witnesses()) suspect.witnesses.push_back(Read(witness));
      ledger.suspects.emplace_hint(ledger.suspects.end(), Unpack(kept.cell()), std::move(suspect));
    }
    for (const auto& churn : in.churn()) {
      ledger.churn[Unpack(churn.cell()).cell] = {Narrow<std::uint8_t>(churn.changes()),
                                                 churn.last_s()};
    }
    return ledger;
  }

 private:
  void Require(bool condition) { sound_ = sound_ && condition; }

  template <typename Small>
  Small Narrow(std::int64_t number) {
    Require(std::in_range<Small>(number));
    return static_cast<Small>(number);
  }

  template <typename Enum>
  Enum UpTo(Enum last, std::uint64_t number) {
    Require(number <= static_cast<std::uint64_t>(last));
    return sound_ ? static_cast<Enum>(number) : last;
  }

  CellKey Unpack(std::uint64_t number) {
    const VoxelCell cell = {
        static_cast<std::uint8_t>(number >> 24), static_cast<std::uint8_t>(number >> 16),
        static_cast<std::int16_t>(static_cast<std::uint16_t>(number) - kLayerOffset)};
    Require(cell.x < kVoxelsPerSide && cell.y < kVoxelsPerSide);
    return {UpTo(change::Kind::kGround, number >> 32), cell};
  }

  static TileId Read(const pb::Tile& in) { return {in.x(), in.y()}; }
  static Actor Read(const pb::Actor& in) { return {in.name(), in.wall_s()}; }
  static Eigen::AlignedBox2d Read(const pb::Area& in) {
    return {Eigen::Vector2d(in.min_x(), in.min_y()), Eigen::Vector2d(in.max_x(), in.max_y())};
  }

  static std::vector<TileId> Read(const Repeated<pb::Tile>& in) {
    std::vector<TileId> ids;
    for (const pb::Tile& tile : in) ids.push_back(Read(tile));
    return ids;
  }

  static std::map<TileId, std::string> Read(const Repeated<pb::Publication::TileBytes>& in) {
    std::map<TileId, std::string> tiles;
    for (const auto& tile : in) tiles[Read(tile.tile())] = tile.encoded();
    return tiles;
  }

  change::CellsByTile Read(const Repeated<pb::TileCells>& in) {
    change::CellsByTile cells;
    for (const pb::TileCells& tile : in) {
      std::vector<CellKey>& keys = cells[Read(tile.tile())];
      for (const std::uint64_t cell : tile.cells()) keys.push_back(Unpack(cell));
    }
    return cells;
  }

  std::vector<change::Sample> Read(const Numbers& in) {
    const int count = in.size() / kNumbersPerSample;
    Require(in.size() % kNumbersPerSample == 0 && count <= change::kMaxSamples);
    std::vector<change::Sample> samples;
    samples.reserve(count);
    for (int i = 0; i < count * kNumbersPerSample; i += kNumbersPerSample) {
      samples.push_back({Narrow<std::uint16_t>(in[i]), Narrow<std::uint16_t>(in[i + 1]), in[i + 2],
                         Narrow<std::uint16_t>(in[i + 3])});
    }
    return samples;
  }

  change::Witness Read(const pb::Ledger::Witness& in) {
    change::Witness witness = {in.vehicle(), Narrow<change::LogOdds>(in.log_odds()), in.last_s(),
                               std::nullopt, Read(in.samples())};
    if (in.timed_s_size() == 2) witness.timed = change::Span{in.timed_s(0), in.timed_s(1)};
    return witness;
  }

  VersionRecord Read(const pb::Version& in) {
    VersionRecord record;
    record.version = in.version();
    record.cause = UpTo(VersionRecord::Cause::kRestore, in.cause());
    record.actor = Read(in.actor());
    record.sensor_s = in.sensor_s();
    if (in.has_bounds()) record.bounds = Read(in.bounds());
    record.tiles = Read(in.tiles());
    for (const auto kind : in.kinds()) record.kinds.push_back(UpTo(change::Kind::kGround, kind));
    record.witnesses.assign(in.witnesses().begin(), in.witnesses().end());
    record.undoes = in.undoes();
    record.cells_left = in.cells_left();
    return record;
  }

  Submission Read(const pb::Submission& in) {
    Submission submission = {{in.vehicle(), in.time_s(), in.timed()},
                             in.begin_ns(),
                             UpTo(Submission::Verdict::kRejected, in.verdict()),
                             UpTo(change::Misfit::kDistorted, in.misfit()),
                             in.reason(),
                             {}};
    for (const auto& tile : in.evidence()) {
      change::TileEvidence& evidence = submission.evidence.emplace_back();
      evidence.tile = Read(tile.tile());
      for (const auto& seen : tile.sightings()) {
        evidence.sightings.push_back(
            {Unpack(seen.cell()), Narrow<change::LogOdds>(seen.log_odds()), Read(seen.samples())});
      }
    }
    return submission;
  }

  Publication Read(const pb::Publication& in) {
    return {in.builds_on(),   Read(in.record()),  Read(in.tiles()),
            Read(in.poles()), Read(in.settled()), Read(in.forgotten())};
  }

  static Expiry Read(const pb::Expiry& in) {
    Expiry expiry = {Read(in.tiles()), {}, {}};
    expiry.vehicles.assign(in.vehicles().begin(), in.vehicles().end());
    for (const auto& id : in.submaps()) expiry.submaps.push_back({id.vehicle(), id.begin_ns()});
    return expiry;
  }

  Mutation ReadWhat(const pb::Entry& in) {
    if (in.has_submission()) return Read(in.submission());
    if (in.has_publication()) return Read(in.publication());
    if (in.has_dismissal()) return Dismissal{Read(in.dismissal().cells())};
    if (in.has_settings()) return Read(in.settings());
    if (in.has_expiry()) return Read(in.expiry());
    Require(in.has_quarantine());
    const pb::Quarantine& order = in.quarantine();
    return QuarantineOrder{order.vehicle(), order.on(), Read(order.tiles())};
  }

  bool sound_ = true;
};

template <typename Record>
struct Layout;
template <>
struct Layout<JournalEntry> : std::type_identity<pb::Entry> {};
template <>
struct Layout<HistoryItem> : std::type_identity<pb::HistoryItem> {};
template <>
struct Layout<OrderRecord> : std::type_identity<pb::Order> {};
template <>
struct Layout<change::Ledger> : std::type_identity<pb::Ledger> {};
template <>
struct Layout<VehicleRecord> : std::type_identity<pb::Vehicle> {};
template <>
struct Layout<MapSettings> : std::type_identity<pb::Settings> {};

std::string Serialize(std::int64_t number) { return absl::StrCat(number); }
std::string Serialize(const StoredValue& value) { return value ? "=" + *value : ""; }

template <typename Record>
std::string Serialize(const Record& record) {
  using Message = typename Layout<Record>::type;
  google::protobuf::Arena arena;
  Message& message = *google::protobuf::Arena::CreateMessage<Message>(&arena);
  Write(record, message);
  return message.SerializeAsString();
}

bool Parse(std::string_view body, std::int64_t& number) {
  return absl::SimpleAtoi(std::string(body), &number);
}

bool Parse(std::string_view body, StoredValue& value) {
  if (body.starts_with('=')) value = body.substr(1);
  return value || body.empty();
}

template <typename Record>
bool Parse(std::string_view body, Record& record) {
  using Message = typename Layout<Record>::type;
  google::protobuf::Arena arena;
  Message& message = *google::protobuf::Arena::CreateMessage<Message>(&arena);
  if (!std::in_range<int>(body.size()) ||
      !message.ParseFromArray(body.data(), static_cast<int>(body.size()))) {
    return false;
  }
  Reader reader;
  record = reader.Read(message);
  return reader.sound();
}

}  // namespace

template <typename Record>
std::string EncodeRecord(const Record& record) {
  return Seal(kJournalFormat, Serialize(record));
}

template <typename Record>
absl::StatusOr<Record> DecodeRecord(const std::string& key, std::string_view encoded) {
  const absl::StatusOr<std::string_view> body = Unseal(kJournalFormat, encoded);
  if (absl::IsUnimplemented(body.status())) return About("record " + key, body.status());
  absl::StatusOr<Record> record(absl::in_place);
  if (body.ok() && Parse(*body, *record)) return record;
  return About("record " + key + " is damaged",
               body.ok() ? absl::DataLossError("it does not parse") : body.status());
}

// The time is a message's first field, and so comes first in its bytes.
std::string ReencodeLedger(const change::Ledger& ledger, std::string_view before,
                           std::int64_t observed_before_s) {
  const auto field = [](std::int64_t observed_s) {
    return Serialize(change::Ledger{observed_s, {}, {}});
  };
  const std::string old_field = field(observed_before_s);
  const absl::StatusOr<std::string_view> body = Unseal(kJournalFormat, before);
  if (!body.ok() || !body->starts_with(old_field)) return EncodeRecord(ledger);
  return Seal(kJournalFormat, field(ledger.observed_s).append(body->substr(old_field.size())));
}

template std::string EncodeRecord(const JournalEntry&);
template std::string EncodeRecord(const HistoryItem&);
template std::string EncodeRecord(const OrderRecord&);
template std::string EncodeRecord(const change::Ledger&);
template std::string EncodeRecord(const VehicleRecord&);
template std::string EncodeRecord(const MapSettings&);
template std::string EncodeRecord(const std::int64_t&);
template std::string EncodeRecord(const StoredValue&);
template absl::StatusOr<JournalEntry> DecodeRecord(const std::string&, std::string_view);
template absl::StatusOr<HistoryItem> DecodeRecord(const std::string&, std::string_view);
template absl::StatusOr<OrderRecord> DecodeRecord(const std::string&, std::string_view);
template absl::StatusOr<change::Ledger> DecodeRecord(const std::string&, std::string_view);
template absl::StatusOr<VehicleRecord> DecodeRecord(const std::string&, std::string_view);
template absl::StatusOr<MapSettings> DecodeRecord(const std::string&, std::string_view);
template absl::StatusOr<std::int64_t> DecodeRecord(const std::string&, std::string_view);
template absl::StatusOr<StoredValue> DecodeRecord(const std::string&, std::string_view);

}  // namespace pilotage
