#include "client/server_choice.h"

#include <algorithm>
#include <numeric>
#include <random>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

namespace pilotage {
namespace {

using std::chrono::milliseconds;
using State = RollCall::Reply::State;

constexpr milliseconds kTick(100);
// A server that owes an answer and has sent nothing for this long is asked on a new connection.
constexpr milliseconds kSilence(1000);
// Or for this many times as long as its answers have lately taken, each counted up to a limit.
constexpr int kSilentWaits = 3;
constexpr milliseconds kLongestUsualWait(2000);
// The others are asked this much later, so that a slow upload costs them nothing.
constexpr milliseconds kHeadStart(250);
// After the first of them has answered, the rest have half as long again as that took, and this.
constexpr milliseconds kGrace(750);
// The most between two looks at the servers: while none answers, and while the current one lags.
constexpr milliseconds kOutagePause(2000);
constexpr milliseconds kBehindPause(4000);
// Each letdown doubles the time away, as a server that is cut off from its peers looks well until
// it is used. They are forgotten after twice the longest such time.
constexpr int kMaxLetdowns = 4;

// FNV-1a, and SplitMix64's last step, without which ids that differ in one digit would rank alike.
std::uint64_t StableHash(const std::string& text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char c : text) hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001b3;
  hash = (hash ^ (hash >> 30)) * 0xbf58476d1ce4e5b9;
  hash = (hash ^ (hash >> 27)) * 0x94d049bb133111eb;
  return hash ^ (hash >> 31);
}

// At random in the second half of `span`, so that a fleet does not move in step.
ServerChoice::Clock::time_point Within(milliseconds span) {
  std::random_device random;
  return ServerChoice::Clock::now() +
         milliseconds(std::uniform_int_distribution(span.count() / 2, span.count())(random));
}

std::string Failures(const std::vector<RollCall::Reply>& replies) {
  return absl::StrJoin(replies, "; ", [](std::string* text, const RollCall::Reply& reply) {
    absl::StrAppend(text, reply.failure.message());
  });
}

}  // namespace

std::vector<Endpoint> RankServers(std::vector<Endpoint> servers, const std::string& vehicle) {
  const auto score = [&](const Endpoint& server) {
    return StableHash(absl::StrCat(vehicle, " ", FormatHostPort(server.address)));
  };
  std::sort(servers.begin(), servers.end(),
            [&](const Endpoint& a, const Endpoint& b) { return score(a) > score(b); });
  return servers;
}

ServerChoice::ServerChoice(std::vector<Endpoint> servers, ChoiceOptions options)
    : options_(std::move(options)),
      servers_(RankServers(std::move(servers), options_.vehicle)),
      heard_(servers_.size()) {
  if (size() > 1) thread_ = std::thread([this] { Run(); });
}

ServerChoice::~ServerChoice() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_all();
  }
  if (thread_.joinable()) thread_.join();
}

std::string ServerChoice::outage() const {
  const std::lock_guard lock(mutex_);
  return outage_;
}

void ServerChoice::Hold(const std::string& map_id, std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  version_ = map_id == map_id_ ? std::max(version_, version) : version;
  map_id_ = map_id;
}

std::uint64_t ServerChoice::held_version() const {
  const std::lock_guard lock(mutex_);
  return version_;
}

ServerChoice::Fit ServerChoice::FitOf(const RollCall::Reply& reply) const {
  if (reply.state != State::kServes) return Fit::kNone;
  if (!map_id_.empty() && reply.map_id != map_id_) return Fit::kOtherMap;
  return reply.version < version_ ? Fit::kBehind : Fit::kUpToDate;
}

std::optional<std::size_t> ServerChoice::BestOf(const Replies& replies, Fit worst) const {
  const auto best =
      std::min_element(replies.begin(), replies.end(),
                       [this](const auto& a, const auto& b) { return FitOf(a) < FitOf(b); });
  if (FitOf(*best) > worst) return std::nullopt;
  return best - replies.begin();
}

std::optional<std::size_t> ServerChoice::Suspect() const {
  const Clock::time_point now = Clock::now();
  if (!outage_.empty()) return now >= next_look_ ? std::optional(current()) : std::nullopt;
  if (complaints_ > judged_) return current();
  const auto silence = std::max<Clock::duration>(kSilence, kSilentWaits * usual_wait_);
  std::optional<std::size_t> suspect;
  for (const Line* line : lines_) {
    const std::size_t server = line->server_;
    if (!line->due_since_ || now - std::max(*line->due_since_, heard_[server]) < silence) continue;
    if (!suspect || server == current_) suspect = server;
  }
  return suspect;
}

void ServerChoice::Run() {
  std::unique_lock lock(mutex_);
  while (!stopping_) {
    const std::optional<std::size_t> suspect = Suspect();
    const bool could_do_better = outage_.empty() && (behind_ || current_ != 0);
    if (!suspect && !(could_do_better && Clock::now() >= next_look_)) {
      changed_.wait_for(lock, kTick);
      continue;
    }
    lock.unlock();
    suspect ? Examine(*suspect) : LookAround();
    lock.lock();
  }
}

void ServerChoice::Examine(std::size_t suspect) {
  std::unique_lock lock(mutex_);
  const std::uint64_t turn = turn_;
  const bool is_current = suspect == current_;
  const std::uint64_t complaints = is_current ? complaints_ : judged_;
  // An answer that was on its way does not clear a server that has failed a call.
  const bool only_silent = complaints == judged_;
  const Clock::time_point heard = heard_[suspect];
  const auto spoke = [&] { return only_silent && heard_[suspect] != heard; };
  lock.unlock();
  const Replies replies = CallRoll(suspect, AllBut(suspect), spoke);

  lock.lock();
  if (stopping_) return;
  const bool lives = replies[suspect].state == State::kServes || spoke();
  const std::optional<std::size_t> best = BestOf(replies, Fit::kOtherMap);
  const bool was_out = !outage_.empty();
  if (lives) heard_[suspect] = Clock::now();
  if (!lives && !best && turn == turn_) {
    outage_ = Failures(replies);
    next_look_ = Within(kOutagePause);
    judged_ = complaints_;
  }
  lock.unlock();
  if (lives && was_out) Move(turn, suspect, "");
  if (!lives && best) {
    const absl::Status& failure = replies[suspect].failure;
    if (is_current) {
      Move(turn, *best,
           failure.ok() ? "server " + address(suspect) + " does not answer"
                        : std::string(failure.message()));
    }
    TellLines(suspect);
  }
  lock.lock();
  // The lines that were cut need a moment to say that they expect nothing.
  if (!lives && best) heard_[suspect] = Clock::now();
  judged_ = std::max(judged_, complaints);
  changed_.notify_all();
}

// Returns when more replies could change nothing, or are overdue. `abort` is called under `mutex_`.
ServerChoice::Replies ServerChoice::CallRoll(std::optional<std::size_t> suspect,
                                             const std::vector<std::size_t>& rivals,
                                             const Abort& abort) {
  RollCall roll(servers_);
  const Clock::time_point start = Clock::now();
  std::optional<Clock::time_point> rivals_asked;
  Clock::time_point end = Clock::time_point::max();
  if (suspect) roll.Ask(*suspect);
  for (milliseconds wait(0);; wait = kTick) {
    Replies replies = roll.Await(wait);
    const Clock::time_point now = Clock::now();
    const State suspected = suspect ? replies[*suspect].state : State::kFailed;
    if (suspected == State::kServes) return replies;
    if (!rivals_asked && (suspected == State::kFailed || now - start >= kHeadStart)) {
      for (const std::size_t rival : rivals) roll.Ask(rival);
      rivals_asked = now;
      continue;
    }
    const std::lock_guard lock(mutex_);
    if (stopping_ || abort() || now >= end) return replies;
    if (!rivals_asked) continue;
    if (BestOf(replies, Fit::kOtherMap))
      end = std::min(end, now + (now - *rivals_asked) / 2 + kGrace);
    const std::size_t best = BestOf(replies, Fit::kUpToDate).value_or(size());
    const bool better_may_come = std::any_of(rivals.begin(), rivals.end(), [&](std::size_t rival) {
      return rival < best && replies[rival].state == State::kAwaited;
    });
    if (suspected == State::kFailed && !better_may_come) return replies;
  }
}

std::vector<std::size_t> ServerChoice::AllBut(std::size_t server) const {
  std::vector<std::size_t> others(size());
  std::iota(others.begin(), others.end(), 0);
  std::erase(others, server);
  return others;
}

std::optional<std::size_t> ServerChoice::FindUpToDate(const std::vector<std::size_t>& rivals,
                                                      const Abort& abort) {
  const Replies replies = CallRoll(std::nullopt, rivals, abort);
  const std::lock_guard lock(mutex_);
  return BestOf(replies, Fit::kUpToDate);
}

// For any server that is up to date while the current one is not, and else for one of better rank.
void ServerChoice::LookAround() {
  std::unique_lock lock(mutex_);
  const std::uint64_t turn = turn_;
  const std::size_t from = current_;
  const bool behind = behind_;
  next_look_ = Within(behind ? kBehindPause : options_.away * (1 << letdowns_));
  lock.unlock();
  std::vector<std::size_t> rivals = AllBut(from);
  if (!behind) rivals.resize(from);
  const auto to = FindUpToDate(rivals, [this] { return Suspect().has_value(); });
  if (to) Move(turn, *to, behind ? "server " + address(from) + " has an older map version" : "");
}

// Does nothing if there has been a new turn since `turn`.
bool ServerChoice::Move(std::uint64_t turn, std::size_t to, const std::string& trouble) {
  std::unique_lock lock(mutex_);
  if (turn != turn_) return false;
  const std::size_t from = current_.exchange(to);
  if (from != to) ++moves_;
  ++turn_;
  behind_ = false;
  outage_.clear();
  judged_ = complaints_;
  if (Clock::now() - last_letdown_ > options_.away * (2 << kMaxLetdowns)) letdowns_ = 0;
  next_look_ = Within(options_.away * (1 << letdowns_));
  changed_.notify_all();
  lock.unlock();
  TellLines(std::nullopt);
  if (from == to) return true;
  if (!trouble.empty() && options_.warn) {
    options_.warn(absl::StrCat(trouble, "; moving to server ", address(to)));
  } else if (trouble.empty() && options_.note) {
    options_.note(absl::StrCat("moving from server ", address(from), " back to server ",
                               address(to), ", to keep the fleet spread"));
  }
  return true;
}

void ServerChoice::TellLines(std::optional<std::size_t> given_up) {
  const std::lock_guard lock(lines_mutex_);
  for (Line* line : lines_) line->on_change_(given_up == line->server_.load());
}

ServerChoice::Line::Line(ServerChoice& choice, std::function<void(bool)> on_change)
    : choice_(choice),
      on_change_(std::move(on_change)),
      server_(choice.current()),
      turn_(choice.turn()) {
  const std::lock_guard lines_lock(choice_.lines_mutex_);
  const std::lock_guard lock(choice_.mutex_);
  choice_.lines_.push_back(this);
}

ServerChoice::Line::~Line() {
  const std::lock_guard lines_lock(choice_.lines_mutex_);
  const std::lock_guard lock(choice_.mutex_);
  std::erase(choice_.lines_, this);
}

bool ServerChoice::Line::Pick(std::optional<std::size_t> server) {
  const std::lock_guard lock(choice_.mutex_);
  const bool changed = moved() || server_ != server.value_or(choice_.current());
  server_ = server.value_or(choice_.current());
  turn_ = choice_.turn();
  return changed;
}

void ServerChoice::Line::Expect() {
  const std::lock_guard lock(choice_.mutex_);
  due_since_ = Clock::now();
}

void ServerChoice::Line::Heard() {
  const std::lock_guard lock(choice_.mutex_);
  const Clock::time_point now = Clock::now();
  const Clock::time_point last = std::exchange(choice_.heard_[server_], now);
  if (!due_since_) return;
  const auto wait = std::min<Clock::duration>(now - std::max(*due_since_, last), kLongestUsualWait);
  choice_.usual_wait_ += (wait - choice_.usual_wait_) / 8;
}

void ServerChoice::Line::Rest() {
  const std::lock_guard lock(choice_.mutex_);
  due_since_.reset();
}

void ServerChoice::Line::Complain() {
  const std::lock_guard lock(choice_.mutex_);
  if (choice_.size() == 1 || closed_ || moved() || server_ != choice_.current_) return;
  ++choice_.complaints_;
  choice_.changed_.notify_all();
}

bool ServerChoice::Line::AwaitVerdict() {
  std::unique_lock lock(choice_.mutex_);
  const std::uint64_t complaints = choice_.complaints_;
  choice_.changed_.wait(
      lock, [&] { return closed_ || choice_.judged_ >= complaints || !choice_.outage_.empty(); });
  return moved() && !closed_;
}

bool ServerChoice::Line::NoteMap(const MapInfo& map) {
  const std::lock_guard lock(choice_.mutex_);
  const bool behind =
      choice_.size() > 1 && map.id == choice_.map_id_ && map.version < choice_.version_;
  if (!moved() && choice_.behind_.exchange(behind) != behind) {
    choice_.next_look_ = Within(behind ? kBehindPause : choice_.options_.away);
  }
  return behind;
}

bool ServerChoice::Line::Leave(const std::string& trouble, milliseconds patience,
                               std::optional<std::size_t> to) {
  const Clock::time_point end = Clock::now() + patience;
  const std::optional<std::size_t> found =
      choice_.FindUpToDate(to ? std::vector{*to} : choice_.AllBut(choice_.current()),
                           [&] { return closed_ || moved() || Clock::now() >= end; });
  if (!found || moved()) return false;
  // One that lags does not look well, so it need not be kept away from.
  if (const std::lock_guard lock(choice_.mutex_); !choice_.behind_) {
    choice_.letdowns_ = std::min(choice_.letdowns_ + 1, kMaxLetdowns);
    choice_.last_letdown_ = Clock::now();
  }
  return choice_.Move(turn_, *found, trouble);
}

void ServerChoice::Line::Close() {
  const std::lock_guard lock(choice_.mutex_);
  closed_ = true;
  choice_.changed_.notify_all();
}

}  // namespace pilotage
