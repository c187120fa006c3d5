#include "client/live/live_pipeline.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

#include <absl/strings/str_cat.h>

#include "client/live/commentary.h"
#include "client/live/estimator.h"
#include "client/live/log_queue.h"
#include "core/status_macros.h"
#include "service/credentials.h"
#include "service/listen_address.h"
#include "service/repeater.h"
#include "service/server_list.h"

namespace pilotage {
namespace {

constexpr std::chrono::milliseconds kBeat(20);
constexpr std::chrono::milliseconds kIdleTurn(200);
constexpr double kStuckS = 5;
// Stamps wait for a clock that has fallen back by less than this. More is a step, which they
// follow.
constexpr double kClockStepS = 0.03;
constexpr TimeNs kLeastStep = 1000;
constexpr int kMaxThreads = 256;

TimeNs SteadyNow() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void DropUnsound(std::vector<LidarPoint>& points) {
  std::erase_if(points, [](const LidarPoint& point) {
    return !point.position.allFinite() || !(point.age_s >= 0 && std::isfinite(point.age_s));
  });
  for (LidarPoint& point : points) {
    if (!(point.intensity >= 0 && std::isfinite(point.intensity))) point.intensity = 0;
  }
}

// A name is not looked up: that could wait for the network, and lead elsewhere later.
absl::Status CheckPlaintext(const HostPort& server) {
  const bool numeric = server.host.find_first_not_of("0123456789.:") == std::string::npos;
  if (server.host == "localhost" || (numeric && IsLoopback(server.host))) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("the server ", FormatHostPort(server),
                   " is not on loopback, and the link would be plaintext; ",
                   "give `tls`, or `insecure` on a network you trust"));
}

}  // namespace

// Three threads do the work. The estimator's takes from the intake, and leaves its progress for the
// beat's, which predicts from it. The third writes the log. None holds a lock while it works.
class LivePipeline::State {
 public:
  explicit State(LiveOptions options)
      : options_(std::move(options)),
        log_(options_.log),
        commentary_(Logger()),
        intake_(options_.sim_time) {}

  ~State() {
    beat_.reset();
    Feed([this](Intake&) { stopping_ = true; });
    if (thread_.joinable()) thread_.join();
    if (keeper_) keeper_->Finish();
    if (tiles_) tiles_->Finish();
  }

  absl::Status Open() {
    ServerTilesOptions link = options_.link;
    link.replay = false;
    link.warn = std::bind_front(Logger(), Severity::kWarning);
    link.note = std::bind_front(Logger(), Severity::kNote);
    ASSIGN_OR_RETURN(keeper_, PoseKeeper::Open({link.state_dir, [this] { return tiles_->map_id(); },
                                                link.warn}));
    ASSIGN_OR_RETURN(tiles_, ServerTiles::Open(link));
    estimator_.emplace(
        *tiles_, *keeper_,
        EstimatorOptions{options_.threads, std::bind_front(Logger(), Severity::kNote),
                         options_.on_sweep});
    thread_ = std::thread([this] { Estimate(); });
    beat_.emplace(kBeat, [this] { Beat(); });
    return absl::OkStatus();
  }

  template <typename Change>
  std::invoke_result_t<Change, Intake&> Feed(const Change& change) {
    const std::lock_guard lock(mutex_);
    fed_.notify_one();
    return change(intake_);
  }

  LiveState Now() const {
    std::unique_lock lock(mutex_);
    const TimeNs now = SteadyNow();
    const std::shared_ptr<const Progress> progress = progress_;
    Hearing hearing = intake_.Listen(now);
    const std::uint64_t scans_dropped = intake_.counts().scans_dropped;
    lock.unlock();
    const TimeNs last = last_stamp_;
    TimeNs present = hearing.present.value_or(0);
    if (options_.sim_time) present = progress->estimate ? progress->estimate->time : last;
    if (last > 0 && Seconds(last - present) < kClockStepS) {
      present = std::max(present, last + kLeastStep);
    }
    LiveState state = Predict(*progress, std::move(hearing), present);
    state.sequence = beats_;
    state.made_ns = now;
    state.off_beat = true;
    state.scans_dropped = scans_dropped;
    state.map_version = tiles_->version_in_use();
    return state;
  }

  LiveCounts Counts() const {
    LiveCounts counts;
    counts.states = beats_;
    counts.link = tiles_->counts();
    counts.server_is_down = tiles_->server_is_down();
    const std::lock_guard lock(mutex_);
    counts.intake = intake_.counts();
    counts.out_of_order = progress_->dropped;
    counts.out_of_order.future += counts.intake.ahead;
    counts.estimator_starts = progress_->starts;
    return counts;
  }

  bool IsAlive() const {
    return Seconds(SteadyNow() - std::min<TimeNs>(last_turn_, last_beat_)) < kStuckS;
  }

  const StateFeed& feed() const { return feed_; }
  const std::string& vehicle() const { return options_.link.vehicle; }
  LogQueue& log() { return log_; }

 private:
  std::function<void(Severity, const std::string&)> Logger() {
    return [this](Severity severity, const std::string& line) { log_.Add(severity, line); };
  }

  void Estimate() {
    while (true) {
      std::unique_lock lock(mutex_);
      fed_.wait_for(lock, kIdleTurn, [this] { return stopping_ || !intake_.empty(); });
      if (stopping_) return;
      const TimeNs now = last_turn_ = SteadyNow();
      Intake::Batch batch = intake_.Take(now);
      lock.unlock();
      const std::vector<TimeNs> sweeps_arrived = estimator_->Take(std::move(batch), now);
      auto progress = std::make_shared<const Progress>(estimator_->progress());
      lock.lock();
      progress_.swap(progress);
      lock.unlock();
      if (sweeps_arrived.empty()) continue;
      Publish(/*on_beat=*/false);
      for (const TimeNs at : sweeps_arrived) {
        if (options_.on_correction) options_.on_correction(Seconds(SteadyNow() - at));
      }
    }
  }

  LiveState Publish(bool on_beat) {
    const std::lock_guard lock(publishing_);
    if (on_beat) ++beats_;
    LiveState state = Now();
    state.off_beat = !on_beat;
    last_stamp_ = state.estimate.time;
    feed_.Publish(state);
    return state;
  }

  void Beat() {
    const LiveState state = Publish(/*on_beat=*/true);
    tiles_->SetSilentSensors(state.silent.size());
    if (state.estimate.time > 0) tiles_->Report(state.estimate);
    commentary_.Follow(state, Counts(), last_beat_ = SteadyNow());
  }

  const LiveOptions options_;
  LogQueue log_;
  Commentary commentary_;  // the beat's own
  std::unique_ptr<PoseKeeper> keeper_;
  std::unique_ptr<ServerTiles> tiles_;
  std::optional<Estimator> estimator_;

  mutable std::mutex mutex_;  // for the next three
  Intake intake_;
  std::shared_ptr<const Progress> progress_ = std::make_shared<const Progress>();
  bool stopping_ = false;
  std::condition_variable fed_;

  std::mutex publishing_;  // keeps the stamps in order; taken before `mutex_`
  StateFeed feed_;
  std::atomic<std::uint64_t> beats_ = 0;
  std::atomic<TimeNs> last_stamp_ = 0;
  std::atomic<TimeNs> last_turn_ = SteadyNow();
  std::atomic<TimeNs> last_beat_ = SteadyNow();

  std::thread thread_;
  std::optional<Repeater> beat_;
};

LivePipeline::LivePipeline(std::unique_ptr<State> state) : state_(std::move(state)) {}
LivePipeline::~LivePipeline() = default;

absl::StatusOr<std::string> LivePipeline::Check(const LiveOptions& options) {
  const ServerTilesOptions& link = options.link;
  ASSIGN_OR_RETURN(const std::vector<Endpoint> servers, ParseServerList(link.address));
  if (link.state_dir.empty()) return absl::InvalidArgumentError("give a `state_dir`");
  if (options.threads < 1 || options.threads > kMaxThreads) {
    return absl::InvalidArgumentError(absl::StrCat("give 1 to ", kMaxThreads, " `threads`"));
  }
  if (link.tls.empty()) {
    for (const Endpoint& server : servers) {
      if (!options.insecure) RETURN_IF_ERROR(CheckPlaintext(server.address));
    }
    if (link.vehicle.empty()) return absl::InvalidArgumentError("give `tls`, or a `vehicle` id");
    RETURN_IF_ERROR(CheckVehicleId(link.vehicle));
    return link.vehicle;
  }
  // One that is out of date must not keep the vehicle from running on its cache.
  ASSIGN_OR_RETURN(const auto credentials, Credentials::Read(link.tls));
  RETURN_IF_ERROR(credentials->CheckRole(Role::kVehicle));
  const std::string& name = credentials->identity().name;
  if (link.vehicle.empty() || link.vehicle == name) return name;
  return absl::InvalidArgumentError(absl::StrCat((link.tls / kCertificateFile).string(),
                                                 ": is for ", name,
                                                 "; leave `vehicle` out, or make it the same"));
}

absl::StatusOr<std::unique_ptr<LivePipeline>> LivePipeline::Start(LiveOptions options) {
  ASSIGN_OR_RETURN(options.link.vehicle, Check(options));
  auto state = std::make_unique<State>(std::move(options));
  RETURN_IF_ERROR(state->Open());
  return std::unique_ptr<LivePipeline>(new LivePipeline(std::move(state)));
}

absl::Status LivePipeline::SetRig(LiveRig rig) {
  RETURN_IF_ERROR(CheckRig(rig.rig));
  state_->Feed([&](Intake& intake) { intake.SetRig(std::move(rig)); });
  return absl::OkStatus();
}

absl::Status LivePipeline::SetPose(const PoseGuess& guess) {
  RETURN_IF_ERROR(CheckGuess(guess));
  state_->Feed([&](Intake& intake) { intake.SetGuess(guess); });
  return absl::OkStatus();
}

absl::Status LivePipeline::Push(Measurement measurement) {
  auto* sweep = std::get_if<Sweep>(&measurement);
  if (sweep != nullptr && sweep->points.size() <= kMaxScanPoints) DropUnsound(sweep->points);
  return state_->Feed(
      [&](Intake& intake) { return intake.Push(std::move(measurement), SteadyNow()); });
}

absl::Status LivePipeline::Push(Detections detections) {
  return state_->Feed([&](Intake& intake) { return intake.Push(std::move(detections)); });
}

void LivePipeline::Push(const GnssFix& fix) {
  const bool sound = std::abs(fix.latitude_deg) <= 90 && std::abs(fix.longitude_deg) <= 180 &&
                     std::isfinite(fix.horizontal_sigma_m);
  if (sound) state_->Feed([&](Intake& intake) { intake.Push(fix); });
}

const StateFeed& LivePipeline::feed() const { return state_->feed(); }
LiveState LivePipeline::Now() const { return state_->Now(); }
LiveCounts LivePipeline::counts() const { return state_->Counts(); }
const std::string& LivePipeline::vehicle() const { return state_->vehicle(); }
bool LivePipeline::IsAlive() const { return state_->IsAlive(); }
void LivePipeline::Log(Severity severity, std::string line) {
  state_->log().Add(severity, std::move(line));
}

}  // namespace pilotage
