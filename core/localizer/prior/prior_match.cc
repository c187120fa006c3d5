#include "core/localizer/prior/prior_match.h"

#include <algorithm>

namespace pilotage {
namespace {

// The error that all rows of a kind share in one sweep.
constexpr double kSharedM = 0.008;
constexpr double kSharedRadPerM = 1.0 / 25;
// Where some walls have moved, others may have moved too little to be told from noise. The shared
// error grows by this for the whole of the share that is missing from kFreshShare.
constexpr double kFreshShare = 0.9;
constexpr double kStaleErrorM = 0.25;
// Walls are refused only when further off than a real map is warped.
constexpr double kStructureSlackM = 0.02;

constexpr double kPoleVotes = 1;
constexpr double kRoughPoleVotes = 0.4;  // no circle fits it: a tree, or a sign
constexpr double kPaintVotes = 0.9;      // for each direction that it holds
constexpr double kStructureVotes = 1.1;  // times its share

// Dissent is what the cues would settle on if the motion were known no better than this.
constexpr double kOpenMindM = 0.4;
constexpr double kOpenMindRad = Radians(0.5);
constexpr double kDissentVotes = 1.25;  // more than agree with the pose

PoseInformation Shared(const PoseInformation& information, double sigma_m) {
  return WithSharedError(information, sigma_m, sigma_m * kSharedRadPerM);
}

PriorFit GroundFit(const PlaneFit& level) {
  PriorFit fit;
  fit.information = Shared(level.Information(), kSharedM);
  fit.evidence.ground_share = level.Share();
  return fit;
}

double Dissent(PoseOffset belief, std::span<const Cue> cues, const Consensus& agreed) {
  if (std::find(agreed.agrees.begin(), agreed.agrees.end(), false) == agreed.agrees.end()) return 0;
  belief.covariance.diagonal().head<2>().array() += Square(kOpenMindM);
  belief.covariance(5, 5) += Square(kOpenMindRad);
  const Consensus open = FindConsensus(belief, cues);
  if (open.votes < agreed.votes + kDissentVotes) return 0;
  return (open.pose.offset - agreed.pose.offset).head<2>().norm();
}

}  // namespace

PriorMatch::PriorMatch(const Cloud& cloud, ChosenCells cells, const MapView& map,
                       const Methods& methods, Workers& workers)
    : cloud_(cloud),
      cells_(cells),
      map_(map),
      methods_(methods),
      weights_(methods.semantic_weights ? SemanticWeights() : SemanticWeights{1, 1, 1}),
      workers_(workers) {}

PriorFit PriorMatch::MatchGround(const Pose& map_from_cloud, const Reach& reach) const {
  if (map_.tiles().empty()) return {};
  return GroundFit(MatchVoxels(cells_, map_from_cloud, map_, reach, weights_, workers_).level);
}

PriorFit PriorMatch::Match(const Pose& map_from_cloud, const Reach& reach, const PoseOffset& belief,
                           const std::optional<GroundMatch>& paint) {
  const auto [level, upright] =
      MatchVoxels(cells_, map_from_cloud, map_, reach, weights_, workers_);
  PriorFit fit = GroundFit(level);
  Evidence& evidence = fit.evidence;
  evidence.structure_share = upright.Share();

  SightPoles(cloud_, map_from_cloud, map_, reach, sightings_);
  std::vector<Cue> cues;
  for (const auto& [pole, lever, residual, covariance] : sightings_) {
    const Eigen::Matrix2d information = weights_.cylinder * pole->stability * covariance.inverse();
    cues.push_back({PointInformation(lever, residual, information),
                    pole->stability * (pole->radius_m > 0 ? kPoleVotes : kRoughPoleVotes)});
  }
  const std::size_t paint_cue = cues.size();
  const int paint_directions = paint ? HeldDirections(*paint) : 0;
  if (paint_directions > 0) {
    cues.push_back({InformationAt(*paint, map_from_cloud), kPaintVotes * paint_directions});
  }
  const double stale = methods_.consensus ? std::max(0.0, kFreshShare - upright.Share()) : 0;
  const PoseInformation structure = Shared(upright.Information(), kSharedM + kStaleErrorM * stale);
  const std::size_t structure_cue = cues.size();
  if (!structure.hessian.isZero()) {
    const double slack_m = kStructureSlackM + reach.head<2>().maxCoeff() / 2;
    cues.push_back({Shared(structure, slack_m), kStructureVotes * upright.Share()});
  }

  const PoseOffset on_ground = Corrected(belief, fit.information);
  Consensus consensus{std::vector<bool>(cues.size(), true), 0, on_ground};
  if (methods_.consensus) {
    consensus = FindConsensus(on_ground, cues);
    evidence.dissent_m = Dissent(on_ground, cues, consensus);
  }
  for (std::size_t i = 0; i < cues.size(); ++i) {
    if (!consensus.agrees[i]) continue;
    const PoseInformation& information = i == structure_cue ? structure : cues[i].information;
    fit.information += information;
    evidence.horizontal += information.hessian.topLeftCorner<2, 2>();
    if (i == structure_cue) {
      evidence.structure_cells = upright.inliers();
    } else if (i == paint_cue) {
      evidence.paint_directions = paint_directions;
    } else {
      evidence.poles.emplace_back(sightings_[i].pole->centre.head<2>());
      evidence.fitted_poles += static_cast<int>(sightings_[i].pole->radius_m > 0);
    }
  }
  return fit;
}

}  // namespace pilotage
