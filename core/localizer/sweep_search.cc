#include "core/localizer/sweep_search.h"

#include <algorithm>
#include <array>
#include <vector>

#include "core/geometry/shape.h"
#include "core/localizer/pose_fit.h"
#include "core/localizer/state.h"

namespace pilotage {
namespace {

constexpr double kSparseS = 0.3;
constexpr std::size_t kSamples = 900;
constexpr float kMaxRangeM = 45;
constexpr std::array<double, 5> kTurnsDeg = {0, -11, 11, -22, 22};
constexpr std::array<float, 16> kReachesM = {2,    1.6F, 1.3F,  1,     1,     0.8F,  0.8F,  0.6F,
                                             0.6F, 0.6F, 0.45F, 0.45F, 0.45F, 0.35F, 0.35F, 0.35F};
constexpr float kNeighboursM = 1.1F;
constexpr double kBetterShare = 0.03;  // for a start further from the prediction to win
constexpr double kMinShare = 0.15;
constexpr double kSureShare = 0.4;

struct Fit {
  Pose last_from_cloud;
  double share = 0;  // of the upright cells, those that found a partner
};

std::vector<Cloud::Cell> Sample(const Cloud& cloud) {
  std::vector<Cloud::Cell> cells;
  const std::size_t stride = cloud.cells().size() / kSamples + 1;
  for (std::size_t i = 0; i < cloud.cells().size(); i += stride) {
    if (cloud.cells()[i].mean.norm() < kMaxRangeM) cells.push_back(cloud.cells()[i]);
  }
  return cells;
}

// One step of ICP. A LiDAR's rings go along with it, so a cell is free to slide where its partner's
// neighbours spread, and of the ground only the height counts.
Fit Step(const Cloud& last, const std::vector<Cloud::Cell>& cells, const Pose& pose,
         float reach_m) {
  const Eigen::Isometry3f last_from_cloud = pose.cast<float>();
  const float around_m = std::max(reach_m, kNeighboursM);
  PoseInformation sums;
  double uprights = 1;
  double paired = 0;
  for (const Cloud::Cell& cell : cells) {
    const Eigen::Vector3f place = last_from_cloud * cell.mean;
    Eigen::Vector3f nearest = Eigen::Vector3f::UnitX() * reach_m;
    Moments neighbours;
    last.VisitCells(place.head<2>(), around_m, [&](const Cloud::Cell& other) {
      const Eigen::Vector3f off = place - other.mean;
      if (off.squaredNorm() > Square(around_m) || other.stacked != cell.stacked) return;
      neighbours.Add(off);
      if (off.squaredNorm() < nearest.squaredNorm()) nearest = off;
    });
    const double weight = RobustWeight(nearest.squaredNorm(), reach_m);
    uprights += cell.stacked ? 1 : 0;
    if (weight == 0) continue;
    paired += cell.stacked ? 1 : 0;
    Eigen::Matrix3d spread = neighbours.Covariance().cast<double>();
    spread.diagonal() +=
        cell.stacked ? Eigen::Vector3d(0.004, 0.004, 0.3) : Eigen::Vector3d(100, 100, 0.01);
    // One neighbour or two show no shape.
    if (neighbours.count < 3) spread.diagonal().array() += 0.1;
    Eigen::Matrix<double, 3, 6> rows;
    rows << Eigen::Matrix3d::Identity(), -Hat(place.cast<double>() - pose.translation());
    const Eigen::Matrix<double, 6, 3> weighted = weight * rows.transpose() * spread.inverse();
    sums.hessian.noalias() += weighted * rows;
    sums.gradient.noalias() += weighted * nearest.cast<double>();
  }
  return {Plus(pose, Solve(sums, reach_m).offset), paired / uprights};
}

}  // namespace

std::optional<Pose> SweepSearch::Find(TimeNs time, const Cloud& cloud,
                                      const Pose& predicted) const {
  if (!last_ || Seconds(time - last_->time) < kSparseS) return std::nullopt;
  const std::vector<Cloud::Cell> cells = Sample(cloud);
  const Pose motion = last_->pose.inverse() * predicted;
  Fit best{motion};
  for (const double turn_deg : kTurnsDeg) {
    for (const double gone : {1.0, 0.0}) {
      Fit fit{
          MakePose(Exp({0, 0, Radians(turn_deg)}) * motion.linear(), gone * motion.translation())};
      for (const float reach_m : kReachesM)
        fit = Step(last_->cloud, cells, fit.last_from_cloud, reach_m);
      if (fit.share > best.share + kBetterShare) best = fit;
    }
    if (best.share > kSureShare) break;
  }
  return best.share > kMinShare ? std::optional<Pose>(last_->pose * best.last_from_cloud)
                                : std::nullopt;
}

}  // namespace pilotage
