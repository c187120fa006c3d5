#include "core/survey/graph/registration.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include <Eigen/Cholesky>

#include "core/geometry/grid.h"
#include "core/localizer/state.h"
#include "core/survey/graph/information.h"

namespace pilotage::survey::graph {
namespace {

constexpr float kReachM = 1.5F;
constexpr float kMinNormalCosine = 0.9F;
// Added to each feature's noise, step by step.
constexpr std::array kSlacksM = {0.8, 0.8, 0.8, 0.5, 0.5, 0.3, 0.3, 0.15, 0.15, 0.07, 0.03, 0., 0.};
constexpr double kJudgingSlackM = 0.02;
constexpr std::size_t kCoarseFeatures = 1500;
// Neighbouring features share points, and so errors.
constexpr double kIndependentShare = 0.25;
// A direction with less than this share of the planes' weight is held only by their noise.
constexpr double kNoiseShare = 1e-3;
constexpr double kLeverM = 15;
// In judging, a pole counts as this many patches of wall each way.
constexpr double kPoleWorth = 2;

// Features sorted into columns, of which the nine around a point hold all within reach of it.
class Columns {
 public:
  struct Found {
    const Feature* match = nullptr;
    bool covered = false;  // whether the columns hold anything
  };

  explicit Columns(const Features& features) : starts_(kSide * kSide + 1) {
    for (const Feature& feature : features) ++starts_[IndexOf(feature.position)];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    sorted_.resize(features.size());
    for (const Feature& feature : features) sorted_[--starts_[IndexOf(feature.position)]] = feature;
  }

  // The nearest of the same sort that faces the same way.
  Found Nearest(const Feature& feature) const {
    Found found;
    float nearest = Square(kReachM);
    const int index = IndexOf(feature.position);
    for (const int row : {index - kSide, index, index + kSide}) {
      for (int i = starts_[row - 1]; i < starts_[row + 2]; ++i) {
        found.covered = true;
        const float distance = (sorted_[i].position - feature.position).squaredNorm();
        if (distance >= nearest || !Alike(feature, sorted_[i])) continue;
        nearest = distance;
        found.match = &sorted_[i];
      }
    }
    return found;
  }

 private:
  static constexpr int kSide = 100;

  static int IndexOf(const Eigen::Vector3f& point) {
    const auto along = [](float value) {
      return std::clamp(FloorToInt(value / kReachM) + kSide / 2, 1, kSide - 2);
    };
    return along(point.x()) * kSide + along(point.y());
  }

  static bool Alike(const Feature& a, const Feature& b) {
    if (!a.IsFlat()) return a.kind == b.kind;
    const float cosine = a.normal.dot(b.normal);
    return (a.sided && b.sided ? cosine : std::abs(cosine)) > kMinNormalCosine;
  }

  std::vector<int> starts_;
  Features sorted_;
};

// A source feature, placed in the target's frame, and what it found there.
struct Pair {
  Eigen::Vector3d Offset() const { return (placed.position - match->position).cast<double>(); }
  double Variance(double slack_m) const {
    return placed.variance + match->variance + Square(slack_m);
  }
  // From 1 for a perfect fit down to 0 (Geman-McClure).
  double Trust(double slack_m) const {
    const double miss =
        placed.IsFlat() ? Offset().dot(match->normal.cast<double>()) : Offset().head<2>().norm();
    return 1 / Square(1 + Square(miss) / Variance(slack_m) / 4);
  }

  Feature placed;
  const Feature* match;
  bool covered;
};

std::vector<Pair> Paired(const Columns& target, const Features& source, const Pose& pose,
                         std::size_t stride) {
  const Eigen::Isometry3f placement = pose.cast<float>();
  std::vector<Pair> pairs;
  for (std::size_t i = 0; i < source.size(); ++i) {
    Feature placed = source[i];
    if (placed.IsFlat() ? i % stride != 0 : placed.kind == ShapeClass::kNone) continue;
    placed.position = placement * placed.position;
    placed.normal = placement.linear() * placed.normal;
    const auto [match, covered] = target.Nearest(placed);
    pairs.push_back({placed, match, covered});
  }
  return pairs;
}

Vector6d Row(const Feature& placed, const Pose& pose, const Eigen::Vector3d& normal) {
  Vector6d row;
  row << normal, (placed.position.cast<double>() - pose.translation()).cross(normal);
  return row;
}

Vector6d Step(const std::vector<Pair>& pairs, const Pose& pose, double slack_m) {
  // The damping keeps a direction that nothing holds near the guess.
  Matrix6d hessian = Variances(1, kLeverM).asDiagonal();
  Vector6d gradient = Vector6d::Zero();
  for (const Pair& pair : pairs) {
    if (pair.match == nullptr) continue;
    const double weight = pair.Trust(slack_m) / pair.Variance(slack_m);
    const auto add = [&](const Eigen::Vector3d& normal) {
      const Vector6d row = Row(pair.placed, pose, normal);
      hessian.noalias() += weight * row * row.transpose();
      gradient += weight * normal.dot(pair.Offset()) * row;
    };
    if (pair.placed.IsFlat()) {
      add(pair.match->normal.cast<double>());
    } else {
      add(Eigen::Vector3d::UnitX());
      add(Eigen::Vector3d::UnitY());
    }
  }
  return -hessian.ldlt().solve(gradient);
}

// Squaring a noisy normal would claim a hold along its wall. The product of the two sides' normals
// does not, as their noises are independent.
Matrix6d InformationOf(const std::vector<Pair>& pairs, const Pose& pose) {
  Matrix6d planes = Matrix6d::Zero();
  Matrix6d poles = Matrix6d::Zero();
  for (const Pair& pair : pairs) {
    if (pair.match == nullptr) continue;
    const double weight = pair.Trust(0) / pair.Variance(0);
    if (pair.placed.IsFlat()) {
      const Eigen::Vector3d own = pair.placed.normal.cast<double>();
      const Eigen::Vector3d other = pair.match->normal.cast<double>();
      planes.noalias() += std::copysign(weight, own.dot(other)) * Row(pair.placed, pose, own) *
                          Row(pair.placed, pose, other).transpose();
      continue;
    }
    for (const int axis : {0, 1}) {
      const Vector6d row = Row(pair.placed, pose, Eigen::Vector3d::Unit(axis));
      poles.noalias() += weight * row * row.transpose();
    }
  }
  const Matrix6d lever = Variances(1, kLeverM).cwiseSqrt().asDiagonal();
  const Matrix6d per_lever = Variances(1, 1 / kLeverM).cwiseSqrt().asDiagonal();
  const double noise = kNoiseShare * planes.diagonal().head<3>().sum();
  const Matrix6d root = Root(per_lever * planes * per_lever - noise * Matrix6d::Identity()) * lever;
  return kIndependentShare * (root.transpose() * root + poles);
}

void Judge(const std::vector<Pair>& pairs, Registration& registration) {
  Eigen::Matrix2d covered = Eigen::Matrix2d::Zero();
  Eigen::Matrix2d fitting = Eigen::Matrix2d::Zero();
  double all = 0;
  for (const Pair& pair : pairs) {
    if (pair.placed.IsLevel()) continue;
    all += 1;
    const Eigen::Vector2d normal = pair.placed.normal.head<2>().cast<double>();
    Eigen::Matrix2d hold = kPoleWorth * Eigen::Matrix2d::Identity();
    if (pair.placed.IsFlat()) hold = normal * normal.transpose();
    // A strip's normal is too uncertain to tell which way it holds.
    if (pair.placed.kind == ShapeClass::kDegenerate) hold.setZero();
    if (pair.covered) covered += hold;
    if (pair.match == nullptr) continue;
    const double trust = pair.Trust(kJudgingSlackM);
    fitting += trust * hold;
    registration.upright += trust;
  }
  registration.overlap = registration.upright / std::max(all, 1.0);
  registration.agreement = 1;
  for (int degrees = 0; degrees < 180; ++degrees) {
    const Eigen::Vector2d way(std::cos(Radians(degrees)), std::sin(Radians(degrees)));
    const double share = (way.dot(fitting * way) + 1) / (way.dot(covered * way) + 1);
    registration.agreement = std::min(registration.agreement, share);
  }
}

}  // namespace

Registration Register(const Features& target, const Features& source, const Pose& guess) {
  const Columns columns(target);
  Pose pose = guess;
  for (const double slack_m : kSlacksM) {
    const std::size_t stride = slack_m > 0.1 ? 1 + source.size() / kCoarseFeatures : 1;
    pose = Plus(pose, Step(Paired(columns, source, pose, stride), pose, slack_m));
  }
  const std::vector<Pair> pairs = Paired(columns, source, pose, 1);
  Registration registration{.target_from_source = pose, .information = InformationOf(pairs, pose)};
  Judge(pairs, registration);
  return registration;
}

}  // namespace pilotage::survey::graph
