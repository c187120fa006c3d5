#include "server/replica/replica.h"

#include <ctime>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "server/replica/owed_entries.h"
#include "storage/map_backup.h"
#include "storage/map_folder.h"

namespace pilotage {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kIdleWait(100);
constexpr milliseconds kProbePeriod(1000);
constexpr milliseconds kStartWait(3000);
// A node may be cut off from the others, and an election takes up to 9 s.
constexpr milliseconds kPatienceWithNode(10'000);
// Trouble that passes sooner is not worth a line in the log.
constexpr milliseconds kQuietTrouble(1000);
// Some seconds of a large fleet's entries.
constexpr std::uint64_t kLagOfCatchingUp = 512;

ReplicaStatus Unready(const std::string& why) {
  ReplicaStatus status;
  status.serves = status.ready = status.writes = absl::UnavailableError(why);
  return status;
}

// Tells once of each spell of trouble, and of its end.
class TroubleLog {
 public:
  using Clock = std::chrono::steady_clock;

  // Returns how long it has lasted.
  Clock::duration Note(const absl::Status& status, const Replica::Host& host) {
    if (status.ok()) {
      if (!std::exchange(told_, absl::OkStatus()).ok())
        host.tell("the journal takes entries again");
      since_ = Clock::now();
    } else if (told_.code() != status.code() && Clock::now() - since_ >= kQuietTrouble) {
      told_ = status;
      host.warn(absl::StrCat("the journal takes no entries for now: ", status.message()));
    }
    return Clock::now() - since_;
  }

 private:
  absl::Status told_;
  Clock::time_point since_ = Clock::now();
};

}  // namespace

Replica::Replica(const ReplicationOptions& options, Host host)
    : host_(std::move(host)),
      nats_(options),
      follower_(host_.journal, nats_, host_.warn),
      status_(Unready("the server has yet to catch up with " + nats_.name())),
      source_(host_.journal, nats_, [this] { return !asking_ && status().writes.ok(); }) {}

Replica::~Replica() { Stop(); }

void Replica::Start() {
  const Clock::time_point deadline = Clock::now() + kStartWait;
  nats_.WaitToConnect(kStartWait).IgnoreError();
  thread_ = std::thread([this] { Run(); });
  while (!status().writes.ok() && Clock::now() < deadline) {
    std::this_thread::sleep_for(milliseconds(5));
  }
}

void Replica::Stop() {
  stopping_ = true;
  nats_.Close();
  if (thread_.joinable()) thread_.join();
}

ReplicaStatus Replica::status() const {
  const std::lock_guard lock(mutex_);
  ReplicaStatus status = status_;
  if (!copying_.ok()) status.serves = status.ready = status.writes = copying_;
  return status;
}

void Replica::SetCopying(const absl::Status& why) {
  const std::lock_guard lock(mutex_);
  copying_ = why;
}

// Sets the status from how the last exchange with the stream went, and passes that on.
absl::Status Replica::Report(const absl::Status& outcome) {
  const absl::Status trouble = outcome.ok() ? outcome : absl::UnavailableError(outcome.message());
  const absl::Status behind =
      absl::UnavailableError("the server is catching up with " + nats_.name());
  const std::uint64_t unread = follower_.unread();
  const bool far_behind = unread > kLagOfCatchingUp;
  const bool disk_fails = !host_.journal.database().writable();
  if (outcome.ok() && follower_.is_anchored() && unread == 0) has_caught_up_ = true;
  const bool misfit = absl::IsFailedPrecondition(outcome) || absl::IsUnimplemented(outcome);
  if (far_behind || misfit || absl::IsOutOfRange(outcome)) has_caught_up_ = false;
  const bool is_ready = has_caught_up_ && !owes_version_ && !(disk_fails && unread > 0);
  // An old map is better than none, unless another server is known to have a much newer one.
  const bool is_stuck = !outcome.ok() && !misfit && !(disk_fails && far_behind);
  const std::lock_guard lock(mutex_);
  status_.lag = follower_.lag();
  status_.races_lost = follower_.races_lost();
  status_.offered_again = follower_.offered_again();
  status_.ready = is_ready ? absl::OkStatus() : outcome.ok() ? behind : trouble;
  status_.serves = (has_caught_up_ || is_stuck) && !owes_tiles_ ? absl::OkStatus() : status_.ready;
  status_.writes = trouble;
  status_.writes.Update(status_.ready);
  status_.writes.Update(follower_.CheckLevel());
  return outcome;
}

absl::Status Replica::Prepare() {
  RETURN_IF_ERROR(status().writes);
  Report(Follow(/*probe=*/false)).IgnoreError();
  return status().writes;
}

absl::Status Replica::Append(const Actor& actor, Mutation what, const std::string& order) {
  absl::Status outcome = follower_.Append({{0, actor, std::move(what)}, order});
  if (!outcome.ok()) in_debt_ = true;
  Report(absl::IsAborted(outcome) ? absl::OkStatus() : outcome).IgnoreError();
  if (outcome.ok() || absl::IsAborted(outcome) || absl::IsResourceExhausted(outcome))
    return outcome;
  return absl::UnavailableError(outcome.message());
}

absl::Status Replica::PayDebt() {
  Journal& journal = host_.journal;
  ASSIGN_OR_RETURN(std::optional<Debt> debt, NextDebt(journal));
  in_debt_ = debt.has_value();
  if (!debt) return absl::OkStatus();
  if (debt->entry) {
    absl::Status paid = follower_.Append({*std::move(debt->entry), ""});
    if (!paid.ok()) return absl::IsAborted(paid) ? absl::OkStatus() : paid;
  }
  return journal.Note({{debt->key, std::nullopt}});
}

absl::Status Replica::Follow(bool probe) {
  absl::Status followed = follower_.Follow(probe);
  if (!followed.ok()) in_debt_ = true;  // as it is once it has begun the stream anew
  if (in_debt_) {
    ASSIGN_OR_RETURN(const auto owed, OwedVersion(host_.journal));
    owes_version_ = owed.has_value();
    owes_tiles_ = owed && !owed->tiles.empty();
  }
  return followed;
}

absl::Status Replica::Step(bool probe, std::optional<Link>& stranger) {
  RETURN_IF_ERROR(Follow(probe));
  if (follower_.lag() > 0) return absl::OkStatus();
  if (in_debt_ && follower_.CheckLevel().ok()) RETURN_IF_ERROR(PayDebt());
  ASSIGN_OR_RETURN(stranger, follower_.TakeStranger());
  return absl::OkStatus();
}

void Replica::Run() {
  TroubleLog log;
  absl::Status outcome;
  NatsLink::Feed seen;
  Clock::time_point heard = Clock::now();
  Clock::time_point moved = heard;
  while (!stopping_) {
    const NatsLink::Feed feed = nats_.feed();
    const bool fed = std::exchange(seen, feed) != feed;
    const bool probe = !status().writes.ok() || (!fed && Clock::now() - heard >= kProbePeriod);
    if (fed || probe) heard = Clock::now();
    std::optional<Link> stranger;
    bool busy = false;
    bool disk_fails = false;
    outcome = host_.turn([&] {
      const bool asks = probe && (follower_.lag() == 0 || !outcome.ok());
      absl::Status stepped = Report(Step(asks, stranger));
      busy = follower_.lag() > 0 || (in_debt_ && follower_.CheckLevel().ok());
      disk_fails = !host_.journal.database().writable();
      return stepped;
    });
    if (stranger || absl::IsOutOfRange(outcome)) outcome = Rejoin(stranger, outcome);
    if (stopping_) break;
    if (log.Note(outcome, host_) >= kPatienceWithNode && absl::IsUnavailable(outcome) &&
        Clock::now() - moved >= kPatienceWithNode) {
      moved = Clock::now();
      nats_.MoveOn();
    }
    if (!outcome.ok()) {
      std::this_thread::sleep_for(disk_fails ? kProbePeriod : kIdleWait);
    } else if (!busy) {
      nats_.WaitForFeed(seen, kIdleWait);
    }
  }
}

// A server that asks grants nothing meanwhile, so two never take each other's map.
absl::Status Replica::Rejoin(const std::optional<Link>& stranger, const absl::Status& cause) {
  const std::string why = stranger ? "another server has entries that " + nats_.name() + " lacks"
                                   : std::string(cause.message());
  v1::replica::SnapshotRequest request;
  ASSIGN_OR_RETURN(*request.mutable_head(), ReadHeadLink(host_.journal));
  if (stranger) *request.mutable_witness() = *stranger;
  asking_ = true;
  const absl::StatusOr<std::string> session = AskForSnapshot(request, nats_);
  absl::Status outcome = session.status();
  if (session.ok()) {
    host_.warn(why + "; taking a snapshot from another server");
    SetCopying(absl::UnavailableError("the server is taking a snapshot: " + why));
    outcome = Adopt(*session);
    SetCopying(absl::OkStatus());
  }
  asking_ = false;
  if (outcome.ok() || (stranger && !session.ok())) return absl::OkStatus();
  return absl::OutOfRangeError(absl::StrCat(why, ", and ", outcome.message()));
}

absl::Status Replica::Adopt(const std::string& session) {
  Journal& journal = host_.journal;
  const std::filesystem::path name = journal.database().name();
  // Lets a job that is under way end. No other begins, so the journal stays as it is.
  RETURN_IF_ERROR(host_.turn([&] {
    has_caught_up_ = false;
    follower_.Reset();
    return Report(absl::OkStatus());
  }));
  StagedMapFolder staged;
  RETURN_IF_ERROR(staged.BeginSuccessor(journal.database().folder()));
  ASSIGN_OR_RETURN(const auto made, MapDatabase::Create(staged.path(), name));
  RETURN_IF_ERROR(FetchSnapshot(session, nats_, *made));
  ASSIGN_OR_RETURN(const Carried carried, CarryOver(journal, made));
  RETURN_IF_ERROR(made->Finish());
  ASSIGN_OR_RETURN(const MapCopy copy, VerifyMap(staged.path(), "the snapshot"));
  ASSIGN_OR_RETURN(const auto successor, MapDatabase::Open(staged.path(), name));
  const std::string keep_as =
      carried.lost_orders.empty() ? "" : absl::StrCat(".before-", std::time(nullptr));
  for (const OrderRecord& order : carried.lost_orders) {
    host_.warn(absl::StrCat("this order was lost, and has to be given again: ", order.actor.name,
                            " ", order.what, "; the map that has it is kept as ", name.string(),
                            keep_as));
  }
  RETURN_IF_ERROR(host_.turn([&] {
    in_debt_ = owes_version_ = owes_tiles_ = true;
    return journal.GiveWayTo(*successor, [&] {
      return staged.Succeed(kReplicatedMapFormat, keep_as, host_.folder_lock);
    });
  }));
  host_.tell(absl::StrCat("took a snapshot of version ", copy.version,
                          "; submaps that it lacks, to be offered again: ", carried.submaps));
  const std::lock_guard lock(mutex_);
  ++status_.snapshots;
  status_.orders_lost += carried.lost_orders.size();
  return absl::OkStatus();
}

}  // namespace pilotage
