#include "core/localizer/submap/submap_match.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace pilotage {
namespace {

constexpr float kBrightnessFloor = 0.25F;  // for the beams' gains
constexpr float kOccupancySigma = 0.2F;
constexpr float kMisfit = 9;  // the squared residual at which the kernel is half saturated
// Ground that only one ring has crossed shows where an edge is, but not which way it runs.
constexpr float kMinCoverage = 0.6F;
// Further out, cells are still filling up, and would pull hits back toward the known ones.
constexpr float kHitRangeM = 14;
constexpr int kMinPatches = 6;

constexpr double kLeastLeverM = 1;
constexpr double kUsualLeverM = 8;
constexpr int kSteps = 4;  // at each level
constexpr int kSettlingSteps = 2;
constexpr double kSettledCells = 0.05;

constexpr double kProbeM = 0.3;
constexpr double kScanStepM = 0.1;
constexpr double kLeastScanM = 0.5;
constexpr double kMostScanM = 1.5;
constexpr float kLeastContradiction = 0.35F;  // as a misfit
constexpr double kMinWitnesses = 1.5;         // contradictions that rule a place out
constexpr double kVoteNats = 3;

// The samples of a patch, and the rings on one edge, share their errors.
constexpr double kTrust = 0.25;
constexpr double kLeastSigmaM = 0.03;
constexpr double kSharedM = 0.02;
constexpr double kSharedRad = 0.0015;

// A change of x, y and yaw.
using Motion = Eigen::Vector3d;

Eigen::Vector3f ByMotion(const Eigen::Vector2f& gradient, const Eigen::Vector2f& lever) {
  return {gradient.x(), gradient.y(), lever.x() * gradient.y() - lever.y() * gradient.x()};
}

// The information that is left when the motion along `direction` is unknown.
Eigen::Matrix3d Without(const Eigen::Matrix3d& hessian, const Motion& direction) {
  const Eigen::Vector3d pull = hessian * direction;
  const double stiffness = direction.dot(pull);
  if (!(stiffness > 1e-9)) return hessian;
  return hessian - pull * pull.transpose() / stiffness;
}

// Geman and McClure's kernel, from 0 to 1.
float Misfit(const SubmapRow& row) {
  return Square(row.residual) / (Square(row.residual) + kMisfit);
}

struct Fit {
  Eigen::Matrix3f hessian = Eigen::Matrix3f::Zero();
  Eigen::Vector3f gradient = Eigen::Vector3f::Zero();
  Eigen::Array4f levers = Eigen::Array4f::Zero();  // sums of x, y, x² + y² and 1, by stiffness

  void Add(const SubmapRow& row, const Eigen::Vector2f& lever, float weight) {
    weight *= Square(1 - Misfit(row));
    gradient += weight * row.residual * row.jacobian;
    Stiffen(row.jacobian, lever, weight);
  }

  void Stiffen(const Eigen::Vector3f& jacobian, const Eigen::Vector2f& lever, float weight) {
    hessian.noalias() += weight * jacobian * jacobian.transpose();
    levers += weight * jacobian.head<2>().squaredNorm() *
              Eigen::Array4f(lever.x(), lever.y(), lever.squaredNorm(), 1);
  }

  // motion' Metric() motion is the mean square of how far a motion carries the samples that hold.
  Eigen::Matrix3d Metric() const {
    const Eigen::Array4d mean = (levers / std::max(1e-6F, levers[3])).cast<double>();
    Eigen::Matrix3d metric;
    metric << 1, 0, -mean[1], 0, 1, mean[0], -mean[1], mean[0], mean[2] + Square(kLeastLeverM);
    return metric;
  }

  // A hit rests on a ridge of probability, where the Jacobian vanishes and the curvature holds it.
  void AddRidge(const SubmapGrid::Occupancy& mapped, const Eigen::Vector2f& lever, float misfit) {
    const float p = mapped.probability;
    const float scale = Square((1 - misfit) * (1 - p) / kOccupancySigma) * p;
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix2f> bends;
    bends.computeDirect(mapped.bend);
    for (int i = 0; i < 2 && bends.eigenvalues()[i] < 0; ++i) {
      Stiffen(ByMotion(bends.eigenvectors().col(i), lever), lever, -scale * bends.eigenvalues()[i]);
    }
  }
};

// Contradictions that remain at the best place are chance, and raise the bar for the others.
double Excess(double contradictions, double least) {
  return (contradictions - least) / std::sqrt(1 + least);
}

// A motion, and how many patches contradict it.
struct Candidate {
  Motion motion;
  double contradictions;
};

struct Spread {
  Motion mean;
  Eigen::Matrix3d covariance;
};

Spread Weigh(const std::vector<Candidate>& candidates) {
  const double least = std::ranges::min(candidates, {}, &Candidate::contradictions).contradictions;
  Eigen::Matrix4d moments = Eigen::Matrix4d::Zero();
  for (const auto& [motion, contradictions] : candidates) {
    const Eigen::Vector4d row = motion.homogeneous();
    moments += std::exp(-kVoteNats * Excess(contradictions, least)) * row * row.transpose();
  }
  moments /= moments(3, 3);
  const Motion mean = moments.col(3).head<3>();
  return {mean, moments.topLeftCorner<3, 3>() - mean * mean.transpose()};
}

class Matcher {
 public:
  struct Result {
    Motion motion;
    Eigen::Matrix3d hessian;
  };

  Matcher(const Submap& submap, const PlanView& view, const Eigen::Vector2d& lidar)
      : submap_(submap), view_(view), lidar_(submap.Place(lidar)), votes_(view.patches) {}

  Result Match(const Reach& reach) {
    const double doubt_m = std::hypot(reach.head<2>().maxCoeff(), kUsualLeverM * reach[5]);
    Motion best = Motion::Zero();
    for (int level = PlanView::kLevels - 1; level >= 0; --level) {
      // A level is needed only if the next finer one might not reach.
      if (level > 0 && 3 * doubt_m < PlanView::kCellSizesM[level - 1]) continue;
      best = Descend(level, best, Eigen::Matrix3d::Identity(), kSteps);
    }
    return KeepHeld(best, std::min(kMostScanM, kLeastScanM + 2 * doubt_m));
  }

 private:
  double Length(const Motion& motion) const { return std::sqrt(motion.dot(metric_ * motion)); }

  // Calls `ground(sample, row, lever, weight)` and `hit(sample, row, lever, occupancy)`.
  template <typename Ground, typename Hit>
  void VisitRows(int level, const Motion& motion, const Ground& ground, const Hit& hit) const {
    const SubmapGrid& grid = submap_.grid(level);
    const Eigen::Matrix2f turn = Eigen::Rotation2Df(static_cast<float>(motion.z())).matrix();
    const Eigen::Vector2f lidar = lidar_ + motion.head<2>().cast<float>();
    for (const PlanView::Sample& sample : view_.levels[level].ground) {
      const Eigen::Vector2f lever = turn * sample.place;
      const SubmapGrid::Brightness mapped = grid.BrightnessAt(lidar + lever);
      if (mapped.coverage <= kMinCoverage) continue;
      ground(sample, BrightnessRow(mapped, lever, sample.brightness, view_.noise), lever,
             (mapped.coverage - kMinCoverage) / (1 - kMinCoverage));
    }
    for (const PlanView::Sample& sample : view_.levels[level].hits) {
      if (sample.place.squaredNorm() > Square(kHitRangeM)) continue;
      const Eigen::Vector2f lever = turn * sample.place;
      const SubmapGrid::Occupancy mapped = grid.OccupancyAt(lidar + lever);
      hit(sample, OccupancyRow(mapped, lever), lever, mapped);
    }
  }

  Fit Linearize(int level, const Motion& motion) const {
    Fit fit;
    VisitRows(
        level, motion,
        [&](const auto&, const SubmapRow& row, const auto& lever, float weight) {
          fit.Add(row, lever, weight);
        },
        [&](const auto&, const SubmapRow& row, const auto& lever, const auto& mapped) {
          fit.Add(row, lever, 1);
          fit.AddRidge(mapped, lever, Misfit(row));
        });
    return fit;
  }

  // How many patches plainly disagree with the submap. Blur and noise alone make none do so.
  double Contradictions(const Motion& motion) {
    std::ranges::fill(votes_, 0.F);
    const auto vote = [&](const PlanView::Sample& sample, const SubmapRow& row, const auto&...) {
      votes_[sample.patch] +=
          std::max(0.F, Misfit(row) - kLeastContradiction) / (1 - kLeastContradiction);
    };
    VisitRows(0, motion, vote, vote);
    double total = 0;
    for (const float votes : votes_) total += std::min(1.F, votes);
    return total;
  }

  // Gauss-Newton steps within the span of the columns of `free`, each at most half a cell.
  Motion Descend(int level, Motion motion, const Eigen::Matrix3d& free, int steps) const {
    const double cell_m = PlanView::kCellSizesM[level];
    for (int i = 0; i < steps && !free.isZero(); ++i) {
      const Fit fit = Linearize(level, motion);
      const Eigen::Matrix3d damped = fit.hessian.cast<double>() + metric_ / Square(2 * cell_m);
      const Eigen::Matrix3d reduced =
          free.transpose() * damped * free + 1e-6 * Eigen::Matrix3d::Identity();
      const Motion step =
          -free * reduced.inverse() * free.transpose() * fit.gradient.cast<double>();
      motion += step / std::max(1.0, 2 * Length(step) / cell_m);
      if (Length(step) < kSettledCells * cell_m) break;
    }
    return motion;
  }

  Candidate Try(const Motion& motion) { return {motion, Contradictions(motion)}; }

  // The two ends of the cost's valley through `best`, at least `span_m` from the starting pose.
  // The view is pushed along `weakest` and left to settle in the `free` directions, first nearby to
  // learn which way the valley runs.
  std::array<Candidate, 2> ValleyEnds(const Motion& best, const Motion& weakest,
                                      const Eigen::Matrix3d& free, double span_m) {
    const auto settled = [&](const Motion& push) {
      return Descend(0, best + push, free, kSettlingSteps);
    };
    const Motion chord = settled(kProbeM * weakest) - settled(-kProbeM * weakest);
    const auto end = [&](const Motion& way) {
      return Try(settled(std::max(kProbeM, span_m - way.dot(metric_ * best)) * way));
    };
    return {end(chord / Length(chord)), end(-chord / Length(chord))};
  }

  Spread Scan(const Candidate& middle, const std::array<Candidate, 2>& ends) {
    std::vector<Candidate> candidates = {middle, ends[0], ends[1]};
    for (const Candidate& end : ends) {
      const Motion way = end.motion - middle.motion;
      const int steps = static_cast<int>(std::lround(Length(way) / kScanStepM));
      for (int i = 1; i < steps; ++i) candidates.push_back(Try(middle.motion + way * i / steps));
    }
    return Weigh(candidates);
  }

  // The Hessian cannot tell what is held: noise, and the gaps between rings, give gradients in
  // every direction, and those pull the rings onto their last places. So the weakest direction is
  // judged by contradictions alone. If they do not hold it, it is dropped and the next is tried.
  Result KeepHeld(const Motion& best, double span_m) {
    const Candidate middle = Try(best);
    const Fit fit = Linearize(0, best);
    metric_ = fit.Metric();
    Eigen::Matrix3d hessian = kTrust * fit.hessian.cast<double>();
    Eigen::Matrix3d free =
        Eigen::GeneralizedSelfAdjointEigenSolver<Eigen::Matrix3d>(hessian, metric_).eigenvectors();
    for (int i = 0; i < 3; ++i) {
      const Motion weakest = free.col(i);
      free.col(i).setZero();
      const std::array ends = ValleyEnds(best, weakest, free, span_m);
      const Motion chord = ends[0].motion - ends[1].motion;
      const Motion direction = chord / Length(chord);
      const Eigen::Matrix3d others = Without(hessian, direction);
      const double witnesses = std::min(ends[0].contradictions, ends[1].contradictions);
      if (Excess(witnesses, middle.contradictions) >= kMinWitnesses) {
        const Spread spread = Scan(middle, ends);
        const double variance = (metric_ * spread.covariance).trace() + Square(kLeastSigmaM);
        const double claimed = direction.dot(hessian * direction);
        return {spread.mean, others + (hessian - others) / std::max(1.0, claimed * variance)};
      }
      hessian = others;
    }
    return {Motion::Zero(), Eigen::Matrix3d::Zero()};
  }

  const Submap& submap_;
  const PlanView& view_;
  Eigen::Vector2f lidar_;
  Eigen::Matrix3d metric_ = Eigen::Vector3d(1, 1, Square(kUsualLeverM)).asDiagonal();
  std::vector<float> votes_;  // of each patch
};

}  // namespace

SubmapRow BrightnessRow(const SubmapGrid::Brightness& mapped, const Eigen::Vector2f& lever,
                        float brightness, float noise) {
  const float per_sigma = 1 / std::sqrt(mapped.variance + Square(noise) + Square(kBrightnessFloor));
  return {(mapped.mean - brightness) * per_sigma, ByMotion(mapped.gradient * per_sigma, lever)};
}

SubmapRow OccupancyRow(const SubmapGrid::Occupancy& mapped, const Eigen::Vector2f& lever) {
  return {(1 - mapped.probability) / kOccupancySigma,
          ByMotion(-mapped.gradient / kOccupancySigma, lever)};
}

PoseInformation MatchSubmap(const Submap& submap, const PlanView& view,
                            const Eigen::Vector2d& lidar, const Reach& reach) {
  if (view.patches < kMinPatches) return {};
  const auto [best, held] = Matcher(submap, view, lidar).Match(reach);
  Eigen::Matrix<double, 6, 3> spread = Eigen::Matrix<double, 6, 3>::Zero();
  spread(0, 0) = spread(1, 1) = spread(5, 2) = 1;
  const Matrix6d hessian = spread * held * spread.transpose();
  return WithSharedError({hessian, -hessian * spread * best}, kSharedM, kSharedRad);
}

}  // namespace pilotage
