#include "tools/bench/timed_runs.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "client/onboard.h"
#include "client/store_tiles.h"
#include "core/status_macros.h"
#include "storage/map_store.h"
#include "tools/bench/figures.h"
#include "tools/bench/stage_clock.h"
#include "tools/commands/interrupt.h"

namespace pilotage {
namespace {

constexpr int kTurnsARound = 8;

// A store's tiles, whose time goes to an account of their own.
class TimedTiles final : public TileSource {
 public:
  TimedTiles(MapStore store, StageClock& clock, double& account)
      : store_(std::move(store)), tiles_(store_), clock_(clock), account_(account) {}

  std::shared_ptr<const MapView> ViewAround(const TileRequest& request) override {
    return Timed<MapView>([&] { return tiles_.ViewAround(request); });
  }
  std::shared_ptr<const std::vector<Pole>> Poles() override {
    return Timed<std::vector<Pole>>([&] { return tiles_.Poles(); });
  }
  std::shared_ptr<const MapView> Probe(const Eigen::Vector2d& position, double radius_m) override {
    return Timed<MapView>([&] { return tiles_.Probe(position, radius_m); });
  }

  const absl::Status& status() const { return tiles_.status(); }

 private:
  template <typename Answer, typename Ask>
  std::shared_ptr<const Answer> Timed(const Ask& ask) {
    double* const stage = clock_.ChargeTo(&account_);
    std::shared_ptr<const Answer> answer = ask();
    clock_.ChargeTo(stage);
    return answer;
  }

  MapStore store_;
  StoreTiles tiles_;
  StageClock& clock_;
  double& account_;
};

// One run of one pipeline, which can be paused.
class TimedPipeline {
 public:
  TimedPipeline(const PipelineSetup& setup, std::optional<MapStore> store) : drive_(*setup.drive) {
    if (store) tiles_ = std::make_unique<TimedTiles>(*std::move(store), clock_, times_.tiles_s);
    OnboardOptions options;
    options.localizer.threads = 1;
    options.localizer.methods.objects = setup.tracks_objects;
    options.localizer.on_stage = [this](Stage stage) { Enter(stage); };
    estimates_.reserve(drive_.measurements.size());
    onboard_ = std::make_unique<Onboard>(
        drive_.rig, options, tiles_.get(), setup.start,
        [this](const Estimate& estimate) { estimates_.push_back(estimate); });
  }

  void RunTo(double share) {
    const std::vector<Measurement>& all = drive_.measurements;
    const auto end = static_cast<std::size_t>(share * static_cast<double>(all.size()));
    for (; next_ < end; ++next_) {
      // The copy stands in for the driver, and leaves a sweep in the cache as decoding would.
      if (std::holds_alternative<Sweep>(all[next_])) clock_.ChargeTo(nullptr);
      Measurement copy = all[next_];
      Enter(Stage::kFilter);
      onboard_->Push(std::move(copy));
    }
    clock_.ChargeTo(nullptr);
  }

  absl::Status FinishInto(PipelineRuns& runs) {
    Enter(Stage::kFilter);
    onboard_->Finish();
    clock_.ChargeTo(nullptr);
    runs.rounds.push_back(times_);
    runs.estimates = std::move(estimates_);
    return tiles_ ? tiles_->status() : absl::OkStatus();
  }

 private:
  // Frames are counted in sweeps worked off, and not pushed: a sweep may wait for slower sensors.
  void Enter(Stage stage) {
    clock_.ChargeTo(&times_.stage_s[stage]);
    if (stage != Stage::kFilter) return;
    const std::int64_t frames = onboard_->counts().sweeps / std::ssize(drive_.rig.lidars);
    if (frames == std::ssize(times_.frame_s)) return;
    const double before_s = std::exchange(framed_s_, times_.StagesSeconds());
    times_.frame_s.push_back(framed_s_ - before_s);
  }

  const HeldDrive& drive_;
  std::size_t next_ = 0;
  StageClock clock_;
  PipelineTimes times_;
  double framed_s_ = 0;
  std::vector<Estimate> estimates_;
  std::unique_ptr<TimedTiles> tiles_;
  std::unique_ptr<Onboard> onboard_;
};

// The store is opened anew, so that no run finds tiles that another has unpacked.
absl::StatusOr<std::unique_ptr<TimedPipeline>> Start(const PipelineSetup& setup) {
  if (setup.map.empty()) return std::make_unique<TimedPipeline>(setup, std::nullopt);
  ASSIGN_OR_RETURN(MapStore store, MapStore::Open(setup.map));
  return std::make_unique<TimedPipeline>(setup, std::move(store));
}

}  // namespace

double PipelineTimes::StageSeconds(Stage stage) const {
  return stage_s.contains(stage) ? stage_s.at(stage) : 0;
}

double PipelineTimes::StagesSeconds() const {
  double sum_s = 0;
  for (const auto& [stage, seconds] : stage_s) sum_s += seconds;
  return sum_s;
}

const PipelineTimes& PipelineRuns::Median() const {
  std::vector<const PipelineTimes*> sorted;
  sorted.reserve(rounds.size());
  for (const PipelineTimes& round : rounds) sorted.push_back(&round);
  std::ranges::sort(sorted, {}, &PipelineTimes::TotalSeconds);
  return *sorted[sorted.size() / 2];
}

absl::StatusOr<std::vector<PipelineRuns>> TimeInTurns(const std::vector<PipelineSetup>& setups,
                                                      int rounds,
                                                      const std::function<void(double)>& between) {
  const InterruptGuard interrupt;
  std::vector<PipelineRuns> runs(setups.size());
  for (int round = 0; round < rounds; ++round) {
    std::vector<std::unique_ptr<TimedPipeline>> pipelines;
    for (const PipelineSetup& setup : setups) {
      ASSIGN_OR_RETURN(std::unique_ptr<TimedPipeline> pipeline, Start(setup));
      pipelines.push_back(std::move(pipeline));
    }
    // A turn starts with cold caches, so each round has its turns start at other frames.
    const double first_turn = (round + 1.0) / rounds;
    double share = 0;
    for (int turn = 0; share < 1; ++turn) {
      RETURN_IF_ERROR(interrupt.Check());
      share = std::min(1.0, (first_turn + turn) / kTurnsARound);
      for (const auto& pipeline : pipelines) pipeline->RunTo(share);
      if (between) between((round + share) / rounds);
    }
    for (std::size_t i = 0; i < runs.size(); ++i)
      RETURN_IF_ERROR(pipelines[i]->FinishInto(runs[i]));
  }
  return runs;
}

double TimeRatio(const PipelineRuns& over, const PipelineRuns& under) {
  std::vector<double> ratios(over.rounds.size());
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    ratios[i] = over.rounds[i].TotalSeconds() / under.rounds[i].TotalSeconds();
  }
  return Quantile(std::move(ratios), 0.5);
}

double TimeTransforming(const HeldDrive& drive) {
  StageClock clock;
  double cpu_s = 0;
  std::vector<LidarPoint> points;
  for (const Measurement& measurement : drive.measurements) {
    const Sweep* sweep = std::get_if<Sweep>(&measurement);
    if (sweep == nullptr) continue;
    points = sweep->points;
    const Pose& mount = drive.rig.lidars[sweep->lidar].base_from_lidar;
    const Eigen::Matrix3f rotation = mount.linear().cast<float>();
    const Eigen::Vector3f translation = mount.translation().cast<float>();
    clock.ChargeTo(&cpu_s);
    for (LidarPoint& point : points) point.position = rotation * point.position + translation;
    asm volatile("" : : "r"(points.data()) : "memory");  // or the loop could be left out
    clock.ChargeTo(nullptr);
  }
  return cpu_s;
}

}  // namespace pilotage
