#include "client/submap_uploader.h"

#include <algorithm>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/submap_codec.h"

namespace pilotage {
namespace {

// At which a live vehicle works off a backlog.
constexpr std::int64_t kBacklogBytesPerSecond = 4 * UploadBudget::kBytesPerSecond;

// How long Finish() waits: for a replay's next answer, for all of a live vehicle's, and for a
// server that is down to turn out to be back.
constexpr std::chrono::seconds kReplayPatience(20);
constexpr std::chrono::seconds kLivePatience(5);
constexpr std::chrono::seconds kDownPatience(2);
// With their pauses these take under 2 s, which is enough for a server that is only busy.
constexpr int kAttemptsToFinish = 4;
constexpr std::chrono::milliseconds kClockPoll(100);
// One submap that only another server takes may have met the end of an election.
constexpr int kDetoursToMove = 2;
constexpr std::chrono::seconds kMovePatience(2);

std::chrono::nanoseconds ShareOf(std::size_t bytes) {
  return std::chrono::milliseconds(1000 * static_cast<std::int64_t>(bytes) /
                                   kBacklogBytesPerSecond);
}

// Leaves the link to tiles and poses for at least half of the time, however slow it is.
std::chrono::nanoseconds PauseAfter(std::size_t bytes, std::chrono::nanoseconds took) {
  return std::max(ShareOf(bytes) - took, took);
}

}  // namespace

SubmapUploader::SubmapUploader(ServerChoice& servers, UploaderOptions options,
                               const SensorClock& clock, ThinnedWarnings& warnings)
    : servers_(servers),
      options_(std::move(options)),
      clock_(clock),
      warnings_(warnings),
      connection_(servers, Waker(mutex_, changed_)) {
  if (const absl::Status opened = OpenOutbox(); !opened.ok()) {
    warnings_.Warn("open",
                   absl::StrCat(opened.message(), "; no submap is uploaded until it opens"));
  }
  thread_ = std::thread([this] { Run(); });
}

SubmapUploader::~SubmapUploader() { Stop(); }

void SubmapUploader::Add(const change::Submap& submap, const std::string& map_id) {
  NoteMade(Store(submap, map_id));
}

void SubmapUploader::Add(std::string encoded, TimeNs begin, TileId place,
                         const std::string& map_id) {
  NoteMade(Put(std::move(encoded), begin, place, map_id));
}

void SubmapUploader::NoteMade(const absl::Status& stored) {
  if (!stored.ok()) {
    warnings_.Warn(absl::StrCat("store ", stored.raw_code()),
                   absl::StrCat("a submap is lost: ", stored.message()));
  }
  const std::lock_guard lock(mutex_);
  ++counts_.made;
  if (!stored.ok()) ++counts_.unstored;
}

bool SubmapUploader::Finish(bool server_is_down) {
  std::unique_lock lock(mutex_);
  attempts_left_ = server_is_down ? 1 : kAttemptsToFinish * static_cast<int>(servers_.size());
  hurry_ = true;
  changed_.notify_all();
  const auto patience = options_.replay ? kReplayPatience : kLivePatience;
  for (auto wait = server_is_down ? kDownPatience : patience; !done_; wait = patience) {
    const std::uint64_t seen = answers_;
    if (!changed_.wait_for(lock, wait,
                           [&] { return done_ || (options_.replay && answers_ != seen); })) {
      break;
    }
  }
  const bool timed_out = !done_;
  lock.unlock();
  Stop();
  const bool empty = counts().waiting == 0;
  if (timed_out && !empty) {
    warnings_.Warn("late", "submaps stay in the outbox: the server did not answer them in time");
  }
  return empty;
}

SubmapCounts SubmapUploader::counts() const {
  const std::lock_guard lock(mutex_);
  return counts_;
}

absl::Status SubmapUploader::Store(const change::Submap& submap, const std::string& map_id) {
  ASSIGN_OR_RETURN(std::string encoded, EncodeSubmap(submap));
  const bool affordable = budget_.Spend(encoded.size(), submap.end);
  {
    const std::lock_guard lock(mutex_);
    affordable ? counts_.bytes_made += encoded.size() : ++counts_.skipped;
  }
  if (!affordable) {
    warnings_.Warn("budget", absl::StrCat("a submap was skipped to keep uploads under ",
                                          UploadBudget::kBytesPerSecond / 1000, " kB/s"));
    return absl::OkStatus();
  }
  return Put(std::move(encoded), submap.begin, TileAt(submap.map_from_base.translation().head<2>()),
             map_id);
}

absl::Status SubmapUploader::Put(std::string encoded, TimeNs begin, TileId place,
                                 const std::string& map_id) {
  const std::lock_guard outbox_lock(outbox_mutex_);
  RETURN_IF_ERROR(OpenOutbox());
  RETURN_IF_ERROR(outbox_->Put(
      {map_id, options_.replay, std::move(encoded), options_.vehicle, clock_.IdSince(begin)},
      place));
  NoteOutbox();
  return absl::OkStatus();
}

absl::Status SubmapUploader::OpenOutbox() {
  if (outbox_) return absl::OkStatus();
  ASSIGN_OR_RETURN(outbox_, Outbox::Open(options_.outbox, options_.outbox_bytes));
  NoteOutbox();
  return absl::OkStatus();
}

void SubmapUploader::NoteOutbox() {
  std::unique_lock lock(mutex_);
  counts_.waiting = outbox_->size();
  const bool evicted = std::exchange(counts_.evicted, outbox_->evicted()) != outbox_->evicted();
  changed_.notify_all();
  lock.unlock();
  if (evicted) {
    warnings_.Warn("full", options_.outbox.string() + ": is full, so older submaps were dropped");
  }
}

void SubmapUploader::Run() {
  UploadRota rota(servers_.size());
  ServerChoice::Line& line = connection_.line();
  while (AwaitSubmap() && AwaitClock()) {
    const auto next = ReadOldest();
    if (!next) continue;
    if (line.moved()) {
      rota.Reset();
      detours_ = 0;
    }
    const std::size_t current = servers_.current();
    const std::size_t server = rota.Next(current);
    const std::size_t bytes = next->second.encoded.size();
    const Clock::time_point start = Clock::now();
    const absl::StatusOr<SubmapAnswer> answer = connection_.Upload(
        next->second, clock_, server == current ? std::nullopt : std::optional(server));
    const Clock::time_point end = Clock::now();
    if (answer.ok()) {
      Settle(next->first, *answer);
      rota.Reset();
      FollowUploads(server);
      if (!options_.replay) Pause(PauseAfter(bytes, end - start));
      continue;
    }
    if (line.AwaitVerdict()) continue;
    WarnOf(answer.status());
    if (GivesUp(answer.status())) break;
    rota.NoteFailure(server, answer.status(), start, end);
    Clock::time_point due = rota.due(rota.Next(current));
    // Offering a submap to one server after another must not take more of the link than a backlog.
    const bool sent =
        absl::IsAborted(answer.status()) || absl::IsResourceExhausted(answer.status());
    if (sent && !options_.replay && servers_.size() > 1)
      due = std::max(due, start + ShareOf(bytes));
    if (!Pause(due - Clock::now())) rota.Reset();
  }
  const std::lock_guard lock(mutex_);
  done_ = true;
  changed_.notify_all();
}

// The vehicle's other connections follow once it is plain that its own server takes no submaps.
void SubmapUploader::FollowUploads(std::size_t taker) {
  const std::size_t current = servers_.current();
  detours_ = taker == current ? 0 : detours_ + 1;
  if (detours_ < kDetoursToMove) return;
  connection_.line().Leave("server " + servers_.address(current) + " takes no submaps",
                           kMovePatience, taker);
}

bool SubmapUploader::GivesUp(const absl::Status& failure) {
  const std::lock_guard lock(mutex_);
  const bool hopeless = absl::IsUnimplemented(failure) && servers_.size() == 1;
  return attempts_left_ && (--*attempts_left_ == 0 || hopeless);
}

// False when no more will come.
bool SubmapUploader::AwaitSubmap() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return stopping_ || attempts_left_ || counts_.waiting > 0; });
  return !stopping_ && counts_.waiting > 0;
}

// Without the sensors' clock the server would take a skewed stamp at its word, and refuse the
// submap. False if the drive ends before that clock is known.
bool SubmapUploader::AwaitClock() {
  std::unique_lock lock(mutex_);
  while (!options_.replay && !clock_.Read()) {
    if (stopping_ || attempts_left_) return false;
    changed_.wait_for(lock, kClockPoll);
  }
  return true;
}

std::optional<std::pair<Outbox::Key, Parcel>> SubmapUploader::ReadOldest() {
  const std::lock_guard outbox_lock(outbox_mutex_);
  const std::optional<Outbox::Key> key = outbox_->Oldest();
  if (!key) return std::nullopt;
  absl::StatusOr<Parcel> parcel = outbox_->Get(*key);
  if (parcel.ok()) return std::pair(*key, *std::move(parcel));
  warnings_.Warn("damaged", absl::StrCat("a submap is left out: ", parcel.status().message()));
  {
    const std::lock_guard lock(mutex_);
    ++counts_.damaged;
  }
  NoteOutbox();
  return std::nullopt;
}

void SubmapUploader::Settle(Outbox::Key key, const SubmapAnswer& answer) {
  using Outcome = SubmapAnswer::Outcome;
  if (answer.outcome == Outcome::kRejected || answer.outcome == Outcome::kRefused) {
    const std::string verb = answer.outcome == Outcome::kRejected ? "rejected" : "refused";
    warnings_.Warn(verb + answer.cause, absl::StrCat("the server ", verb, " a submap (",
                                                     answer.cause, "): ", answer.reason));
  } else if (answer.outcome == Outcome::kCounted && !answer.reason.empty()) {
    warnings_.Warn("weight", absl::StrCat("the server gave a submap less weight: ", answer.reason));
  }
  const std::lock_guard outbox_lock(outbox_mutex_);
  outbox_->Remove(key);
  const std::lock_guard lock(mutex_);
  counts_.counted += answer.outcome == Outcome::kCounted ? 1 : 0;
  counts_.duplicates += answer.outcome == Outcome::kDuplicate ? 1 : 0;
  counts_.rejected += answer.outcome == Outcome::kRejected ? 1 : 0;
  counts_.refused += answer.outcome == Outcome::kRefused ? 1 : 0;
  counts_.waiting = outbox_->size();
  ++answers_;
  if (attempts_left_) attempts_left_ = kAttemptsToFinish * static_cast<int>(servers_.size());
  changed_.notify_all();
}

void SubmapUploader::WarnOf(const absl::Status& failure) {
  if (absl::IsUnimplemented(failure) && std::exchange(warned_of_old_server_, true)) return;
  if (const std::lock_guard lock(mutex_); stopping_) return;
  warnings_.Warn(absl::StrCat("send ", failure.raw_code()),
                 absl::StrCat("submaps stay in the outbox: ", failure.message()));
}

// False if it was cut short.
bool SubmapUploader::Pause(Clock::duration pause) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, pause,
                    [this] { return stopping_ || hurry_ || connection_.line().moved(); });
  return !std::exchange(hurry_, false);
}

void SubmapUploader::Stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_all();
  }
  connection_.Cancel();
  if (thread_.joinable()) thread_.join();
}

}  // namespace pilotage
