#include "server/keeper/scribe.h"

#include <chrono>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "server/keeper/evidence_reader.h"
#include "server/keeper/publications.h"
#include "server/replica/replica.h"
#include "storage/map_backup.h"

namespace pilotage {
namespace {

// Once in so many entries, so many ledgers and identities are looked at.
constexpr int kEntriesPerExpiry = 64;
constexpr int kLedgersPerExpiry = 16;
constexpr std::size_t kIdentitiesPerExpiry = 1024;
// An identity outlives its evidence, as a resend may come with another estimate of its time.
constexpr std::int64_t kIdentityLifeS = change::kEvidenceLifeS + change::kDayS;

constexpr int kMaxRaces = 16;

// Decides again for as long as other servers' entries overtake the decision.
absl::Status UntilItHolds(const std::function<absl::Status()>& decide) {
  absl::Status status = decide();
  for (int race = 1; race < kMaxRaces && absl::IsAborted(status); ++race) status = decide();
  return absl::IsAborted(status) ? absl::UnavailableError(status.message()) : status;
}

std::function<void(const std::string&)> OrSilent(std::function<void(const std::string&)> log) {
  return log ? std::move(log) : [](const std::string&) {};
}

bool IsWriteFault(const absl::Status& status) {
  return absl::IsResourceExhausted(status) || absl::IsUnavailable(status);
}

}  // namespace

Scribe::Scribe(FileDescriptor lock, std::unique_ptr<Journal> journal, MapKeeperOptions options)
    : lock_(std::move(lock)), journal_(std::move(journal)), options_(std::move(options)) {
  if (!options_.replication.on()) return;
  replica_ = std::make_unique<Replica>(
      options_.replication, Replica::Host{*journal_, lock_, std::bind_front(&Scribe::Follow, this),
                                          OrSilent(options_.warn), OrSilent(options_.tell)});
}

Scribe::~Scribe() {
  if (replica_) replica_->Stop();
  replica_.reset();
  journal_->StopWriting();
}

ReplicaStatus Scribe::Replication() const {
  return replica_ ? replica_->status() : ReplicaStatus();
}

KeeperStats Scribe::Stats() const {
  const JournalHead head = journal_->head();
  return {.clock_s = head.clock_s,
          .journal_entries = static_cast<std::uint64_t>(head.sequence - head.compacted),
          .journal_bytes = static_cast<std::uint64_t>(head.bytes),
          .disk_bytes = journal_->database().DiskBytes(),
          .writable = writable_,
          .publications = publications_,
          .compacted_entries = compacted_entries_,
          .write_failures = write_failures_,
          .database = journal_->database().Stats()};
}

absl::Status Scribe::CatchUp() {
  if (replica_) {
    if (const std::int64_t lost = journal_->database().lost_entries(); lost > 0) {
      Warn(journal_->database().name().string(),
           absl::DataLossError(absl::StrCat("its write-ahead log is damaged, and lacks the last ",
                                            lost,
                                            " entries, which are read again; check the disk")));
    }
    look_again_ = true;
    replica_->Start();
    return TakeTurn([this] {
      announced_ = journal_->map();
      return absl::OkStatus();
    });
  }
  if (journal_->database().lost_entries() > 0) {
    ASSIGN_OR_RETURN(const std::string warning, RecoverMap(*journal_, {"", WallClock()}));
    if (options_.warn) options_.warn(warning);
  }
  PublishOrPutOff(nullptr);
  announced_ = journal_->map();
  return absl::OkStatus();
}

absl::Status Scribe::TakeTurn(const std::function<absl::Status()>& work) {
  const std::lock_guard lock(mutex_);
  busy_since_ = std::chrono::steady_clock::now();
  absl::Status status = work();
  busy_since_ = kIdle;
  return status;
}

absl::Status Scribe::Run(const std::function<absl::Status()>& job, std::string order) {
  RETURN_IF_ERROR(Replication().writes);
  const auto turn = [&] {
    order_ = std::move(order);
    RETURN_IF_ERROR(Prepare());
    const std::int64_t sequence = journal_->head().sequence;
    absl::Status status = UntilItHolds(job);
    DoWhatIsDue(sequence);
    return status;
  };
  return writer_.Run([&] { return TakeTurn(turn); });
}

absl::Status Scribe::Follow(const std::function<absl::Status()>& job) {
  return TakeTurn([&] {
    const std::int64_t sequence = journal_->head().sequence;
    absl::Status status = job();
    if (!status.ok() && !journal_->database().writable()) status = Counted(status);
    if (status.ok() && journal_->head().sequence != sequence) writable_ = true;
    Announce();
    DoWhatIsDue(sequence);
    return status;
  });
}

double Scribe::BusyForS() const {
  const std::chrono::steady_clock::time_point since = busy_since_;
  if (since == kIdle) return 0;
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - since).count();
}

void Scribe::DoWhatIsDue(std::int64_t sequence_before) {
  if (!journal_->database().writable() || !Replication().writes.ok()) return;
  if (std::exchange(look_again_, false)) PublishOrPutOff(nullptr);
  if (journal_->head().sequence != sequence_before && writable_) Tidy();
}

std::int64_t Scribe::WallClock() const {
  if (options_.wall_clock_s) return options_.wall_clock_s();
  return std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
}

void Scribe::Warn(const std::string& what, const absl::Status& fault) const {
  if (!options_.warn || fault.ok() || absl::IsAborted(fault)) return;
  options_.warn(absl::StrCat(what, ": ", fault.message()));
}

absl::Status Scribe::Counted(absl::Status write) {
  if (!IsWriteFault(write)) return write;
  look_again_ = true;  // the entry may be there after all
  if (replica_ && journal_->database().writable()) return write;  // the fault is the stream's
  writable_ = false;
  ++write_failures_;
  return write;
}

absl::Status Scribe::Prepare() {
  RETURN_IF_ERROR(Counted(journal_->PrepareToWrite()));
  absl::Status level = replica_ ? replica_->Prepare() : absl::OkStatus();
  Announce();
  return level;
}

void Scribe::Announce() {
  if (!announced_) return;
  MapCommit commit = {journal_->map(), {}};
  const std::uint64_t known = std::exchange(announced_, commit.map)->info().version;
  if (commit.map->info().version == known || !options_.on_commit) return;
  for (const auto& [id, version] : commit.map->info().tile_versions) {
    if (version > known) commit.tiles.push_back(id);
  }
  options_.on_commit(commit);
}

absl::Status Scribe::Append(Actor actor, Mutation what) {
  if (actor.wall_s == 0) actor.wall_s = WallClock();
  const std::string order = actor.name.empty() ? "" : order_;
  const absl::Status appended = replica_ ? replica_->Append(actor, std::move(what), order)
                                         : journal_->Append(actor, std::move(what), order);
  Announce();
  RETURN_IF_ERROR(Counted(appended));
  writable_ = true;
  ++entries_since_expiry_;
  return absl::OkStatus();
}

absl::StatusOr<VersionRecord> Scribe::Publish(Actor actor, Publication publication) {
  if (actor.wall_s == 0) actor.wall_s = WallClock();
  publication.record.actor = actor;
  VersionRecord record = publication.record;
  RETURN_IF_ERROR(Append(std::move(actor), std::move(publication)));
  ++publications_;
  return record;
}

absl::StatusOr<std::uint64_t> Scribe::TryToPublish(const std::set<TileId>* tiles) {
  if (journal_->settings().mode != PublishMode::kAutomatic) return 0;
  EvidenceReader evidence(*journal_, options_.rules);
  ASSIGN_OR_RETURN(auto changes, tiles ? evidence.ChangesIn(*tiles) : evidence.AllChanges());
  std::erase_if(changes, [](const change::Change& change) { return change.ready.empty(); });
  if (changes.empty()) return 0;
  // Opening a map writes nothing unless it has to.
  if (!announced_) RETURN_IF_ERROR(Prepare());
  ASSIGN_OR_RETURN(Publication publication, PlanRefresh(changes, evidence, *journal_, views_));
  if (publication.tiles.empty()) {
    RETURN_IF_ERROR(Append({}, Dismissal{std::move(publication.settled)}));
    return 0;
  }
  ASSIGN_OR_RETURN(const VersionRecord record, Publish({}, std::move(publication)));
  return record.version;
}

std::uint64_t Scribe::PublishOrPutOff(const std::set<TileId>* tiles) {
  absl::StatusOr<std::uint64_t> version;
  Warn("cannot publish changes for now",
       UntilItHolds([&] { return (version = TryToPublish(tiles)).status(); }));
  return version.value_or(0);
}

std::uint64_t Scribe::PublishReady(const std::set<TileId>& tiles) {
  return PublishOrPutOff(std::exchange(look_again_, false) ? nullptr : &tiles);
}

absl::StatusOr<bool> Scribe::ExpireSome() {
  const std::int64_t now_s = journal_->head().clock_s;
  Expiry expiry;
  int looked_at = 0;
  const auto look = [&](TileId id, const LedgerMemo::Shared& ledger) {
    if (++looked_at > kLedgersPerExpiry) {
      next_to_expire_ = id;
      return false;
    }
    change::Ledger expired = *ledger;
    change::Expire(now_s, expired);
    if (expired != *ledger) expiry.tiles.push_back(id);
    return true;
  };
  RETURN_IF_ERROR(journal_->ScanLedgers(look, std::exchange(next_to_expire_, std::nullopt)));
  ASSIGN_OR_RETURN(expiry.submaps,
                   journal_->SeenBefore(now_s - kIdentityLifeS, kIdentitiesPerExpiry));
  const bool more = next_to_expire_ || expiry.submaps.size() == kIdentitiesPerExpiry;
  if (!expiry.tiles.empty() || !expiry.submaps.empty()) {
    RETURN_IF_ERROR(Append({}, std::move(expiry)));
  }
  return more;
}

absl::StatusOr<bool> Scribe::CompactSome() {
  const Retention& retention = options_.retention;
  const std::int64_t oldest_wall_s = WallClock() - retention.max_age_s;
  const std::int64_t newest_wall_s =
      replica_ ? WallClock() - options_.replication.keep_entries_s : INT64_MAX;
  const absl::StatusOr<int> count =
      journal_->Compact(oldest_wall_s, retention.max_bytes, newest_wall_s);
  RETURN_IF_ERROR(Counted(count.status()));
  compacted_entries_ += *count;
  const absl::StatusOr<int> versions =
      journal_->TrimHistory(oldest_wall_s, retention.max_bytes, newest_wall_s);
  RETURN_IF_ERROR(Counted(versions.status()));
  return *count > 0 || *versions > 0;
}

void Scribe::Tidy() {
  if (entries_since_expiry_ >= kEntriesPerExpiry) {
    entries_since_expiry_ = 0;
    Warn("cannot drop old evidence", ExpireSome().status());
  }
  if (writable_) Warn("cannot compact the journal", CompactSome().status());
}

absl::Status Scribe::CompactAll() {
  next_to_expire_.reset();
  for (const auto step : {&Scribe::ExpireSome, &Scribe::CompactSome}) {
    for (bool more = true; more;) {
      ASSIGN_OR_RETURN(more, (this->*step)());
    }
  }
  return Counted(journal_->Reclaim());
}

}  // namespace pilotage
