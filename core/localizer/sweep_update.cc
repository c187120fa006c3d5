#include "core/localizer/sweep_update.h"

#include <cmath>
#include <optional>
#include <utility>

#include "core/localizer/pose_search.h"

namespace pilotage {
namespace {

Reach MakeReach(double metres, double radians) {
  return (Reach() << metres, metres, metres, radians, radians, radians).finished();
}

constexpr int kMaxIterations = 25;
constexpr double kReachShrink = 0.55;  // each iteration
const Reach kMinReach = MakeReach(0.012, 5e-4);
const Reach kSettledStep = MakeReach(0.008, 4e-4);
// Past this a point is out of the look-up's range, and a wider kernel only admits clutter.
const Reach kMaxReach = MakeReach(0.5, Radians(3));
constexpr double kSearchFromM = 0.3;
constexpr double kSearchFromYaw = Radians(1.2);

// The error that all rows of a cue share in one sweep.
constexpr double kPriorSharedM = 0.008;
constexpr double kPriorSharedRad = 3e-4;
constexpr double kLocalSharedM = 0.0015;
constexpr double kLocalSharedRad = 5e-5;
// Smeared scans and slow movers bend the local map. Where the prior map holds the pose, the local
// one only smooths it, and is believed this much.
constexpr double kLocalTrustBesidePrior = 0.03;

// Where fewer of the cells near mapped structure lie on it, those that do may be chance.
constexpr double kMinStructureShare = 0.5;
constexpr double kMaxClearSigmaM = 0.05;

double Share(const PlaneFit& fit) { return fit.inliers() / std::max(1.0, 1.0 * fit.candidates()); }

Reach SigmasOf(const Matrix6d& covariance) { return covariance.diagonal().cwiseMax(0).cwiseSqrt(); }

bool Within(const Vector6d& values, const Vector6d& limits) {
  return (values.cwiseAbs().array() <= limits.array()).all();
}

bool Holds(const Evidence& evidence) {
  return Extremes(evidence.horizontal)[0] > 1 / Square(kMaxClearSigmaM);
}

// Whether the map leaves no doubt about a pose found by searching.
bool IsClear(const Evidence& evidence) {
  const bool enough = evidence.poles >= 2 || (evidence.structure_cells >= 50 &&
                                              evidence.structure_share >= kMinStructureShare);
  return enough && Holds(evidence);
}

double Score(const Evidence& evidence) {
  return evidence.poles +
         4 * evidence.structure_share * std::log1p(evidence.structure_cells / 20.0);
}

}  // namespace

SweepUpdate::Reaches SweepUpdate::PredictedReaches() const {
  const PoseReading in_map = LidarPose(filter_.state(), in_.frame.lidar, in_.frame.skew);
  const PoseReading in_local =
      LocalPose(filter_.state(), in_.frame.lidar, in_map, in_.local.local_from_keyframe());
  return {SigmasOf(filter_.CovarianceOf(in_map.jacobian)),
          SigmasOf(filter_.CovarianceOf(in_local.jacobian))};
}

bool SweepUpdate::NeedsSearch() const {
  const Reach reach = PredictedReaches().prior;
  return reach.head<2>().maxCoeff() > kSearchFromM || reach[5] > kSearchFromYaw;
}

PoseInformation SweepUpdate::MatchPrior(const Pose& map_from_cloud, const Reach& reach,
                                        bool horizontal, Evidence& evidence) {
  evidence = {};
  if (in_.prior.tiles().empty()) return {};
  const SurfaceFit surfaces =
      MatchVoxels(in_.cloud, map_from_cloud, in_.prior, reach, in_.weights, in_.workers);
  evidence.ground_share = Share(surfaces.level);
  PoseInformation information =
      WithSharedError(surfaces.level.Information(), kPriorSharedM, kPriorSharedRad);
  if (!horizontal) return information;

  SightPoles(in_.cloud, map_from_cloud, in_.prior, reach, sightings_);
  const PoleFit poles = FitPoles(sightings_, reach, in_.weights.cylinder);
  const PoseInformation structure =
      WithSharedError(surfaces.upright.Information(), kPriorSharedM, kPriorSharedRad);
  evidence.poles = poles.inliers;
  evidence.structure_cells = surfaces.upright.inliers();
  evidence.structure_share = Share(surfaces.upright);
  evidence.horizontal = poles.information.hessian.topLeftCorner<2, 2>();
  if (evidence.structure_share >= kMinStructureShare) {
    evidence.horizontal += structure.hessian.topLeftCorner<2, 2>();
  }
  information += poles.information;
  information += structure;
  return information;
}

PoseInformation SweepUpdate::MatchLocal(const Pose& local_from_cloud, const Reach& reach,
                                        const Evidence& evidence) {
  if (in_.local.empty()) return {};
  const SurfaceFit surfaces = in_.local.Match(in_.cloud, local_from_cloud, reach, in_.workers);
  PoseInformation information = surfaces.level.Information();
  information += surfaces.upright.Information();
  information = WithSharedError(information, kLocalSharedM, kLocalSharedRad);
  const double trust = Holds(evidence) ? kLocalTrustBesidePrior : 1;
  return {trust * information.hessian, trust * information.gradient};
}

// The kernels start as wide as the pose is uncertain, and narrow no faster than it is settled.
SweepUpdate::Result SweepUpdate::Converge(State state, Reaches reaches, bool horizontal) {
  const auto bounded = [](const Reach& reach) -> Reach {
    return reach.cwiseMax(kMinReach).cwiseMin(kMaxReach);
  };
  const int lidar = in_.frame.lidar;
  Result result;
  Linearization& measurement = result.measurement;
  measurement = {Eigen::MatrixXd(12, ErrorSize(state)), Eigen::MatrixXd::Zero(12, 12),
                 Eigen::VectorXd(12)};
  Eigen::Matrix<double, 12, 1> reach;
  reach << bounded(reaches.prior), bounded(reaches.local);
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    const PoseReading in_map = LidarPose(state, lidar, in_.frame.skew);
    const PoseReading in_local = LocalPose(state, lidar, in_map, in_.local.local_from_keyframe());
    const PoseInformation prior =
        MatchPrior(in_.frame.Place(in_map.pose), reach.head<6>(), horizontal, result.evidence);
    const PoseInformation local =
        MatchLocal(in_.frame.Place(in_local.pose), reach.tail<6>(), result.evidence);

    measurement.jacobian << in_map.jacobian, in_local.jacobian;
    measurement.information.topLeftCorner<6, 6>() = prior.hessian;
    measurement.information.bottomRightCorner<6, 6>() = local.hessian;
    measurement.gradient << prior.gradient, local.gradient;

    Filter::Step step = filter_.Iterate(state, measurement);
    const Eigen::VectorXd moved = measurement.jacobian * Minus(step.state, state);
    state = std::move(step.state);

    bool settled = true;
    for (const int part : {0, 6}) {
      const Reach least = bounded(SigmasOf(step.covariance.block<6, 6>(part, part)));
      settled = settled && Within(moved.segment<6>(part), kSettledStep) &&
                Within(reach.segment<6>(part), 2 * least);
      reach.segment<6>(part) =
          least.cwiseMax(kReachShrink * reach.segment<6>(part))
              .cwiseMax(reach.segment<6>(part).cwiseMin(2 * moved.segment<6>(part).cwiseAbs()));
    }
    if (settled) break;
  }
  result.state = std::move(state);
  return result;
}

// The likeliest state in which the cloud has this pose.
State SweepUpdate::StateAt(const Pose& map_from_cloud) const {
  constexpr double kFirm = 1e6;
  State state = filter_.state();
  for (int iteration = 0; iteration < 3; ++iteration) {
    const PoseReading in_map = LidarPose(state, in_.frame.lidar, in_.frame.skew);
    const Vector6d miss = Minus(in_.frame.Place(in_map.pose), map_from_cloud);
    const Vector6d weights = (Vector6d() << 1e-2, 1e-2, 1e-2, 1, 1, 1).finished() * kFirm;
    state =
        filter_.Iterate(state, {in_map.jacobian, weights.asDiagonal(), weights.cwiseProduct(miss)})
            .state;
  }
  return state;
}

Evidence SweepUpdate::Commit(Result result) {
  filter_.Commit(std::move(result.state), result.measurement);
  return result.evidence;
}

Evidence SweepUpdate::Follow() {
  return Commit(Converge(filter_.state(), PredictedReaches(), /*horizontal=*/true));
}

Evidence SweepUpdate::Coast() {
  return Commit(Converge(filter_.state(), PredictedReaches(), /*horizontal=*/false));
}

Evidence SweepUpdate::Search() {
  const Reaches reaches = PredictedReaches();
  Pose predicted =
      in_.frame.Place(LidarPose(filter_.state(), in_.frame.lidar, in_.frame.skew).pose);
  predicted = SetOnGround(in_.cloud, predicted, in_.prior, reaches.prior);
  std::vector<Pose> starts = SearchPoses(in_.cloud, predicted, in_.prior, reaches.prior);
  starts.push_back(predicted);
  std::optional<Result> best;
  for (const Pose& start : starts) {
    Result result = Converge(StateAt(start), reaches, /*horizontal=*/true);
    if (IsClear(result.evidence) && (!best || Score(result.evidence) > Score(best->evidence))) {
      best = std::move(result);
    }
  }
  return Commit(best ? *std::move(best) : Converge(StateAt(predicted), reaches, false));
}

}  // namespace pilotage
