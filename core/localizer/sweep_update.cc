#include "core/localizer/sweep_update.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/geometry/shape.h"
#include "core/localizer/prior/pose_search.h"

namespace pilotage {
namespace {

// Among trees and parked cars most cells find no surface, and fewer than this cost accuracy.
constexpr int kMostCells = 5000;
constexpr int kMaxIterations = 25;
constexpr double kReachShrink = 0.55;  // each iteration
const Reach kMinReach = MakeReach(0.012, 5e-4);
const Reach kSettledStep = MakeReach(0.012, 1e-3);
// Past this a point is out of the look-up's range, and a wider kernel only admits clutter.
const Reach kMaxReach = MakeReach(0.5, Radians(3));
const Reach kRefineReach = MakeReach(0.05, Radians(0.2));
const Reach kSearchedReach = MakeReach(0.04, Radians(0.5));
constexpr double kSearchFromM = 0.3;
constexpr double kSearchFromYaw = Radians(1.2);

// Smeared scans and slow movers bend the local map. Where the prior map holds the pose, the local
// one only smooths it, and is believed this much.
constexpr double kLocalTrustBesidePrior = 0.03;
constexpr double kHeldSigmaM = 0.05;
constexpr double kMaxClearSigmaM = 0.08;
constexpr double kMinClearPaint = 0.5;

Reach SigmasOf(const Matrix6d& covariance) { return covariance.diagonal().cwiseMax(0).cwiseSqrt(); }

Reach Bounded(const Reach& reach) { return reach.cwiseMax(kMinReach).cwiseMin(kMaxReach); }

bool Within(const Vector6d& values, const Vector6d& limits) {
  return (values.cwiseAbs().array() <= limits.array()).all();
}

// A kernel narrows no faster than the pose settles. True once both have.
bool Narrow(Reach& reach, const Vector6d& step, const Matrix6d& covariance) {
  const Reach least = Bounded(SigmasOf(covariance));
  const bool settled = Within(step, kSettledStep) && Within(reach, 2 * least);
  reach = least.cwiseMax(kReachShrink * reach).cwiseMax(reach.cwiseMin(2 * step.cwiseAbs()));
  return settled;
}

bool Holds(const Evidence& evidence, double sigma_m) {
  return Extremes(evidence.horizontal)[0] > 1 / Square(sigma_m);
}

// Whether the map leaves little doubt about a pose found by searching.
bool IsClear(const Evidence& evidence) {
  const bool walls = evidence.structure_cells >= 50 && evidence.structure_share >= 0.5;
  return (evidence.poles.size() >= 2 || evidence.paint_directions == 2 || walls) &&
         Holds(evidence, kMaxClearSigmaM);
}

// In pillars. However many walls fit, they count for less than two.
double Score(const Evidence& evidence) {
  return evidence.fitted_poles + 0.05 * static_cast<double>(evidence.poles.size()) +
         0.9 * evidence.paint_directions +
         0.3 * evidence.structure_share * std::log1p(evidence.structure_cells / 20.0);
}

}  // namespace

bool NeedsSearch(const Filter& filter, const CloudFrame& frame) {
  const Reach reach =
      SigmasOf(filter.CovarianceOf(LidarPose(filter.state(), frame.lidar, frame.skew).jacobian));
  return reach.head<2>().maxCoeff() > kSearchFromM || reach[5] > kSearchFromYaw;
}

SweepUpdate::SweepUpdate(const Inputs& inputs, const Tools& tools, const Filter& filter)
    : in_(inputs),
      tools_(tools),
      filter_(filter),
      cells_(ChooseCells(in_.cloud, kMostCells)),
      prior_(in_.cloud, cells_, in_.prior, in_.methods, tools.workers) {
  const PoseReading in_local = LocalPose(filter.state(), in_.frame.lidar,
                                         LidarPose(filter.state(), in_.frame.lidar, in_.frame.skew),
                                         tools.odometry.local_from_keyframe());
  tools.odometry.Begin(in_.cloud, in_.frame.Place(in_local.pose),
                       Bounded(SigmasOf(filter.CovarianceOf(in_local.jacobian))));
}

SweepUpdate::Reaches SweepUpdate::PredictedReaches() const {
  const PoseReading in_map = LidarPose(filter_.state(), in_.frame.lidar, in_.frame.skew);
  const PoseReading in_local =
      LocalPose(filter_.state(), in_.frame.lidar, in_map, tools_.odometry.local_from_keyframe());
  return {SigmasOf(filter_.CovarianceOf(in_map.jacobian)),
          SigmasOf(filter_.CovarianceOf(in_local.jacobian))};
}

std::optional<GroundMatch> SweepUpdate::MatchPaint(const Pose& map_from_cloud, double yaw_sigma) {
  if (in_.ground.empty()) return std::nullopt;
  tools_.enter(Stage::kGround);
  GroundMatch match = tools_.ground_matcher.Match(in_.ground, map_from_cloud, in_.prior, yaw_sigma);
  tools_.enter(Stage::kMatch);
  return match;
}

SweepUpdate::Result SweepUpdate::Linearize(State state, const Reaches& reaches, bool horizontal,
                                           const std::optional<GroundMatch>& paint) {
  const PoseReading in_map = LidarPose(state, in_.frame.lidar, in_.frame.skew);
  const PoseReading in_local =
      LocalPose(state, in_.frame.lidar, in_map, tools_.odometry.local_from_keyframe());
  const Pose map_from_cloud = in_.frame.Place(in_map.pose);
  const PoseOffset belief{in_map.jacobian * Minus(filter_.state(), state),
                          filter_.CovarianceOf(in_map.jacobian)};
  PriorFit prior = horizontal ? prior_.Match(map_from_cloud, reaches.prior, belief, paint)
                              : prior_.MatchGround(map_from_cloud, reaches.prior);
  LocalFit local =
      tools_.odometry.Match(cells_, in_.frame.Place(in_local.pose), reaches.local, tools_.workers);
  if (searched_) {
    const Vector6d weights = kSearchedReach.cwiseAbs2().cwiseInverse();
    local.information +=
        {weights.asDiagonal(), weights.cwiseProduct(Minus(in_local.pose, *searched_))};
  }
  const double trust = Holds(prior.evidence, kHeldSigmaM) ? kLocalTrustBesidePrior : 1;

  Linearization measurement{Eigen::MatrixXd(12, ErrorSize(state)), Eigen::MatrixXd::Zero(12, 12),
                            Eigen::VectorXd(12)};
  measurement.jacobian << in_map.jacobian, in_local.jacobian;
  measurement.information.topLeftCorner<6, 6>() = prior.information.hessian;
  measurement.information.bottomRightCorner<6, 6>() = trust * local.information.hessian;
  measurement.gradient << prior.information.gradient, trust * local.information.gradient;
  return {std::move(state), std::move(measurement), std::move(prior), local};
}

SweepUpdate::Result SweepUpdate::Converge(State state, const Reaches& reaches, bool horizontal,
                                          const std::optional<GroundMatch>& paint) {
  Reaches kernels{Bounded(reaches.prior), Bounded(reaches.local)};
  for (int iteration = 1;; ++iteration) {
    Result result = Linearize(std::move(state), kernels, horizontal, paint);
    Filter::Step step = filter_.Iterate(result.state, result.measurement);
    const Eigen::VectorXd moved = result.measurement.jacobian * Minus(step.state, result.state);
    state = std::move(step.state);
    const bool prior_settled =
        Narrow(kernels.prior, moved.head<6>(), step.covariance.topLeftCorner<6, 6>());
    const bool local_settled =
        Narrow(kernels.local, moved.tail<6>(), step.covariance.bottomRightCorner<6, 6>());
    if ((prior_settled && local_settled) || iteration == kMaxIterations) {
      result.state = std::move(state);
      result.prior.information = Shifted(result.prior.information, moved.head<6>());
      return result;
    }
  }
}

// The likeliest state in which the cloud has this pose.
State SweepUpdate::StateAt(const Pose& map_from_cloud) const {
  const Vector6d weights = MakeReach(0.01, 0.001).cwiseAbs2().cwiseInverse();
  State state = filter_.state();
  for (int iteration = 0; iteration < 3; ++iteration) {
    const Vector6d miss = Minus(in_.frame.MapFromCloud(state), map_from_cloud);
    state = filter_
                .Iterate(state, {LidarPose(state, in_.frame.lidar, in_.frame.skew).jacobian,
                                 weights.asDiagonal(), weights.cwiseProduct(miss)})
                .state;
  }
  return state;
}

SweepUpdate::Result SweepUpdate::Follow() {
  const Reaches reaches = PredictedReaches();
  return Converge(filter_.state(), reaches, /*horizontal=*/true,
                  MatchPaint(in_.frame.MapFromCloud(filter_.state()), reaches.prior[5]));
}

SweepUpdate::Result SweepUpdate::Coast() {
  return Converge(filter_.state(), PredictedReaches(), /*horizontal=*/false, std::nullopt);
}

SweepUpdate::Result SweepUpdate::CoastFrom(const Pose& map_from_cloud) {
  State state = StateAt(map_from_cloud);
  searched_ = LocalPose(state, in_.frame.lidar, LidarPose(state, in_.frame.lidar, in_.frame.skew),
                        tools_.odometry.local_from_keyframe())
                  .pose;
  return Converge(std::move(state), {kSearchedReach, kSearchedReach}, /*horizontal=*/false,
                  std::nullopt);
}

SweepUpdate::Result SweepUpdate::Search() {
  const Reaches reaches = PredictedReaches();
  const Pose predicted =
      SetOnGround(in_.cloud, in_.frame.MapFromCloud(filter_.state()), in_.prior, reaches.prior);
  std::vector<Pose> starts = SearchPoses(in_.cloud, predicted, in_.prior, reaches.prior);
  starts.push_back(predicted);

  std::vector<Result> results;
  for (const Pose& start : starts) {
    Result result = Converge(StateAt(start), reaches, /*horizontal=*/true, std::nullopt);
    const Pose found = in_.frame.MapFromCloud(result.state);
    const bool known = std::any_of(results.begin(), results.end(), [&](const Result& other) {
      return Within(Minus(in_.frame.MapFromCloud(other.state), found), kRefineReach);
    });
    if (known) continue;
    const auto paint = IsClear(result.prior.evidence) ? MatchPaint(found, 0) : std::nullopt;
    if (paint && HeldDirections(*paint) > 0) {
      result = Converge(std::move(result.state), {kRefineReach, kRefineReach}, true, paint);
    }
    results.push_back(std::move(result));
  }
  const std::optional<GroundMatch> paint = MatchPaint(predicted, reaches.prior[5]);
  if (paint && HeldDirections(*paint) == 2 && paint->correlation > kMinClearPaint) {
    results.push_back(
        Converge(StateAt(PoseOf(*paint, predicted)), {kRefineReach, reaches.local}, true, paint));
  }

  std::erase_if(results, [](const Result& result) { return !IsClear(result.prior.evidence); });
  if (results.empty()) {
    return Converge(StateAt(predicted), reaches, /*horizontal=*/false, std::nullopt);
  }
  return std::move(
      *std::max_element(results.begin(), results.end(), [](const Result& a, const Result& b) {
        return Score(a.prior.evidence) < Score(b.prior.evidence);
      }));
}

}  // namespace pilotage
