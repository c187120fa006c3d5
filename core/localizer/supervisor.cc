#include "core/localizer/supervisor.h"

#include "core/geometry/shape.h"

namespace pilotage {
namespace {

// A place that the relocalizer found is near enough to follow the map from. After a
// contradiction, the map is searched again around the pose.
const Reach kRelocatedSigmas = MakeReach(0.1, Radians(0.3));
const Reach kContradictedSigmas = MakeReach(0.7, Radians(2));

// Dead reckoning is as good a guess as an operator's while it cannot have slipped by a bay.
constexpr double kMaxVouchedSigmaM = 1.5;

}  // namespace

Supervisor::Supervisor(const Rig& rig, const LocalizerOptions& options, Site& site, bool has_guess,
                       Workers& workers)
    : site_(site), workers_(workers), placed_(has_guess) {
  if (options.methods.pose_graph) graph_.emplace(rig.base_from_imu);
  relocalizer_.emplace(site, options.start_area, has_guess, workers);
}

void Supervisor::AddImu(const ImuSample& sample) {
  if (graph_) graph_->AddImu(sample);
}

Supervisor::Action Supervisor::Expect(const Estimate& predicted, Filter& filter) {
  if (relocalizer_ || !monitor_.Adrift(predicted)) return Action::kNone;
  const double variance = Extremes(predicted.covariance.topLeftCorner<2, 2>())[1];
  return Lose(/*vouched=*/variance < Square(kMaxVouchedSigmaM), filter);
}

Supervisor::Action Supervisor::Doubt(Filter& filter) { return Lose(/*vouched=*/false, filter); }

Supervisor::Action Supervisor::Review(const Outcome& outcome, Filter& filter) {
  const Pose map_from_base = MapFromBase(filter.state());
  monitor_.Observe({.time = outcome.time,
                    .evidence = outcome.prior.evidence,
                    .map_from_odom = outcome.odom_from_map.inverse(),
                    .in_odom = outcome.odom_from_map * map_from_base.translation(),
                    .refused_wheels_m = outcome.refused_wheels_m,
                    .second_opinion_m = SecondOpinion(outcome, map_from_base)});
  has_pose_ = has_pose_ || monitor_.Confirmed(outcome.time);
  if (monitor_.Contradicted()) return Doubt(filter);
  return relocalizer_ ? Relocalize(outcome, filter) : Action::kNone;
}

double Supervisor::SecondOpinion(const Outcome& outcome, const Pose& map_from_base) {
  if (!graph_ || relocalizer_) return 0;
  const Pose odom_from_base = outcome.odom_from_map * map_from_base;
  graph_->AddSweep(outcome.time, odom_from_base, map_from_base,
                   AboutBase(outcome.prior.information, outcome.map_from_cloud, map_from_base));
  const std::optional<Pose> map_from_odom = graph_->MapFromOdom();
  if (!map_from_odom) return 0;
  return (*map_from_odom * odom_from_base.translation() - map_from_base.translation())
      .head<2>()
      .norm();
}

Supervisor::Action Supervisor::Relocalize(const Outcome& outcome, Filter& filter) {
  std::optional<Pose> followed;
  if (monitor_.Confirmed(outcome.time)) followed = outcome.odom_from_map.inverse();
  const Pose odom_from_cloud = outcome.odom_from_map * outcome.map_from_cloud;
  const Relocalizer::Decision decision = relocalizer_->Update(
      {outcome.time, outcome.cloud, outcome.ground, odom_from_cloud, followed, outcome.around});
  if (decision.better_map_from_odom) {
    filter.Relocate(*decision.better_map_from_odom * outcome.odom_from_map, kRelocatedSigmas);
    placed_ = true;
    Restart();
  } else if (decision.confirmed) {
    relocalizer_.reset();
    ever_fixed_ = true;
  }
  return decision.better_map_from_odom ? Action::kMoved : Action::kNone;
}

// A search that is under way goes on: it checks each place by itself.
Supervisor::Action Supervisor::Lose(bool vouched, Filter& filter) {
  if (!relocalizer_) relocalizer_.emplace(site_, std::nullopt, vouched, workers_);
  const Reach sigmas = filter.covariance().diagonal().head<6>().cwiseMax(0).cwiseSqrt();
  filter.Relocate(Pose::Identity(), sigmas.cwiseMax(kContradictedSigmas));
  Restart();
  return Action::kDoubted;
}

void Supervisor::Restart() {
  monitor_ = {};
  if (graph_) graph_->Reset();
}

void Supervisor::Assess(Estimate& estimate) const {
  estimate.has_pose = has_pose_;
  if (!relocalizer_) {
    monitor_.Assess(estimate);
    return;
  }
  estimate.status = ever_fixed_ ? TrackingStatus::kLost : TrackingStatus::kInitializing;
  estimate.reason = relocalizer_->reason();
}

}  // namespace pilotage
