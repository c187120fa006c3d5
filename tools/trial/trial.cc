#include "tools/trial/trial.h"

#include <algorithm>
#include <deque>
#include <memory>
#include <utility>
#include <variant>

#include "tools/trial/cpu_time.h"

namespace pilotage {
namespace {

// One trial's pipeline, and what has come out of it.
class Run {
 public:
  Run(const sim::Simulation& simulation, const Trial& trial)
      : simulation_(simulation),
        trial_(trial),
        onboard_(trial.rig, Options(), trial.tiles, trial.start,
                 [this](const Estimate& estimate) { Judge(estimate); }) {}

  void Push(Measurement measurement) {
    if (trial_.options.localizer.tracker.given_boxes) GiveBoxes(measurement);
    if (trial_.tamper) trial_.tamper(measurement);
    const double cpu_s = CpuSeconds([&] { onboard_.Push(std::move(measurement)); });
    result_.cpu_s += cpu_s;
    result_.longest_cpu_s = std::max(result_.longest_cpu_s, cpu_s);
  }

  TrialResult Finish() {
    onboard_.Finish();
    result_.counts = onboard_.counts();
    result_.dropped_detections = onboard_.dropped_detections();
    result_.calibration = onboard_.calibration();
    return std::move(result_);
  }

 private:
  OnboardOptions Options() {
    OnboardOptions options = trial_.options;
    options.on_objects = [this](const Estimate& estimate, const std::vector<Object>& objects) {
      if (trial_.options.on_objects) trial_.options.on_objects(estimate, objects);
      Judge(estimate, objects);
    };
    return options;
  }

  void Judge(const Estimate& estimate) {
    if (trial_.listener) trial_.listener(estimate);
    result_.estimates.push_back({estimate, simulation_.TruthAt(estimate.time).map_from_base});
  }

  void Judge(const Estimate& estimate, std::vector<Object> objects) {
    const Pose truth = simulation_.TruthAt(estimate.time).map_from_base;
    const Pose true_from_estimated = truth * estimate.map_from_base.inverse();
    for (Object& object : objects) object = Placed(true_from_estimated, object);
    result_.objects.push_back({estimate.time, truth.translation().head<2>(), std::move(objects),
                               simulation_.ObjectsAt(estimate.time)});
  }

  void GiveBoxes(const Measurement& measurement) {
    const Sweep* sweep = std::get_if<Sweep>(&measurement);
    if (sweep != nullptr && sweep->lidar == 0)
      boxes_.push_back(simulation_.DetectionsAt(sweep->time));
    const TimeNs due = simulation_.arrival_time() - Nanoseconds(trial_.boxes_delay_s);
    for (; !boxes_.empty() && boxes_.front().time <= due; boxes_.pop_front()) {
      onboard_.Push(std::move(boxes_.front()));
    }
  }

  const sim::Simulation& simulation_;
  const Trial& trial_;
  TrialResult result_;
  std::deque<Detections> boxes_;  // on their way
  Onboard onboard_;
};

}  // namespace

Trial UsualTrial(const sim::Simulation& simulation, TileSource* tiles) {
  Trial trial;
  trial.rig = simulation.rig();
  trial.tiles = tiles;
  trial.start = simulation.RoughStart();
  return trial;
}

std::vector<TrialResult> RunTrials(sim::Simulation& simulation, std::span<const Trial> trials) {
  std::vector<std::unique_ptr<Run>> runs;
  runs.reserve(trials.size());
  for (const Trial& trial : trials) runs.push_back(std::make_unique<Run>(simulation, trial));
  while (const std::optional<Measurement> next = simulation.Next()) {
    for (const std::unique_ptr<Run>& run : runs) run->Push(*next);
  }
  std::vector<TrialResult> results;
  results.reserve(runs.size());
  for (const std::unique_ptr<Run>& run : runs) results.push_back(run->Finish());
  return results;
}

TrialResult RunTrial(sim::Simulation& simulation, const Trial& trial) {
  return std::move(RunTrials(simulation, {&trial, 1}).front());
}

}  // namespace pilotage
