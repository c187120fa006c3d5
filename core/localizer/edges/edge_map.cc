#include "core/localizer/edges/edge_map.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <tuple>
#include <utility>

#include "core/localizer/plane_fit.h"

namespace pilotage {
namespace {

constexpr double kFeatureRadiusM = 0.5;
constexpr double kFeatureHalfHeightM = 3;
constexpr double kSquareM = 2 * kFeatureRadiusM;

// A feature is forgotten this far, by the odometer, after it was first seen; in batches.
constexpr double kMemoryM = 100;
constexpr double kForgetEveryM = 15;
// What moves, with us or by itself, is not found in one place from several keyframes.
constexpr int kMinKeyframes = 3;
// Then it is left as it is, so that its sums stay within single precision.
constexpr int kMaxKeyframes = 200;

constexpr float kMinSigmaM = 0.01F;
constexpr float kStackRadiusM = 0.15F;
constexpr float kMinStackRiseM = 0.08F;

constexpr float kCutoffSigmas = 3.5F;
// The error that all rows share in one sweep.
constexpr double kSharedM = 0.005;
constexpr double kSharedRad = 2e-4;

using Vector6f = Eigen::Matrix<float, 6, 1>;

// Wraps around long after the squares are forgotten.
std::uint64_t SquareKey(double x, double y) {
  const auto index = [](double coordinate) {
    return static_cast<std::uint64_t>(std::llround(std::floor(coordinate / kSquareM)));
  };
  return (index(x) << 32U) + index(y);
}

float VarianceOf(const Cloud::Point& corner) {
  return Square(std::max(kMinSigmaM, corner.intensity));
}

// Whether another ring has a corner above or below. Where a ring runs from the ground up a wall, or
// off its top, it has a corner that travels with us, and that one stands alone.
bool IsStacked(const Cloud& corners, const Eigen::Vector3f& position) {
  bool stacked = false;
  corners.VisitCells(position.head<2>(), kStackRadiusM, [&](const Cloud::Cell& cell) {
    if (stacked) return;
    corners.VisitPoints(cell, [&](const Cloud::Point& other) {
      const Eigen::Vector3f offset = other.position - position;
      const float aside = offset.head<2>().norm();
      stacked |= aside < kStackRadiusM && std::abs(offset.z()) > kMinStackRiseM + aside &&
                 std::abs(offset.z()) < kFeatureHalfHeightM;
    });
  });
  return stacked;
}

// A corner, paired with a feature.
struct Pair {
  int feature;
  int corner;
  Eigen::Vector3f lever;
  Eigen::Vector3f offset;  // from the feature's mean
  float variance;
};

// The corners of one feature err alike, as its rings fire together and see the same side of it. So
// they count as one corner, at their robust mean.
class FeatureFit {
 public:
  explicit FeatureFit(const Reach& reach)
      : reach_(reach), reach_variances_(reach.cwiseAbs2().cast<float>()) {}

  void Add(const ClassifiedShape& shape, std::span<const Pair> pairs) {
    if (shape.kind == ShapeClass::kEdge) return AddEdge(shape, pairs);
    const ShapeRow& row = shape.rows[0];
    for (const Pair& pair : pairs) {
      const float variance = row.variance + pair.variance;
      planes_.Add(pair.lever, row.normal, row.normal.dot(pair.offset), variance,
                  1 / (variance * static_cast<float>(pairs.size())));
    }
  }

  PoseInformation Information() const {
    PoseInformation information = PlaneFit(planes_, reach_).Information();
    information += edges_;
    return WithSharedError(information, kSharedM, kSharedRad);
  }

 private:
  float Doubt(const Vector6f& jacobian) const { return jacobian.cwiseAbs2().dot(reach_variances_); }

  void AddEdge(const ClassifiedShape& shape, std::span<const Pair> pairs) {
    Eigen::Vector3f lever = Eigen::Vector3f::Zero();
    Eigen::Vector3f offset = Eigen::Vector3f::Zero();
    float variance = 0;
    float total = 0;
    for (const Pair& pair : pairs) {
      float squared_sigmas = 0;
      for (const ShapeRow& row : shape.rows) {
        squared_sigmas +=
            Square(row.normal.dot(pair.offset)) /
            (row.variance + pair.variance + Doubt(PlaneJacobian(pair.lever, row.normal)));
      }
      const float robust = RobustWeight(squared_sigmas, kCutoffSigmas);
      lever += robust * pair.lever;
      offset += robust * pair.offset;
      variance += robust * pair.variance;
      total += robust;
    }
    if (total < 1e-6F) return;
    const float agreement = total / static_cast<float>(pairs.size());
    for (const ShapeRow& row : shape.rows) {
      const Vector6f jacobian = PlaneJacobian(lever / total, row.normal);
      // A corner that the pose's doubt could carry far is more likely paired with the wrong edge.
      const double weight = agreement / (row.variance + variance / total + Doubt(jacobian));
      const Vector6d precise = jacobian.cast<double>();
      edges_.hessian += weight * precise * precise.transpose();
      edges_.gradient += weight * row.normal.dot(offset / total) * precise;
    }
  }

  Reach reach_;
  Vector6f reach_variances_;
  PoseInformation edges_;
  PlaneRows planes_;
};

}  // namespace

int EdgeMap::Find(const Eigen::Vector3d& place) const {
  const auto square = squares_.find(SquareKey(place.x(), place.y()));
  if (square == squares_.end()) return -1;
  int nearest = -1;
  double least = Square(kFeatureRadiusM);
  for (const int index : square->second) {
    const Eigen::Vector3d offset = place - features_[index].anchor;
    const double squared_m = offset.head<2>().squaredNorm();
    if (squared_m >= least || std::abs(offset.z()) > kFeatureHalfHeightM) continue;
    least = squared_m;
    nearest = index;
  }
  return nearest;
}

void EdgeMap::Index(int feature) {
  const Eigen::Vector3d& anchor = features_[feature].anchor;
  for (const double x : {-kFeatureRadiusM, kFeatureRadiusM}) {
    for (const double y : {-kFeatureRadiusM, kFeatureRadiusM}) {
      squares_[SquareKey(anchor.x() + x, anchor.y() + y)].push_back(feature);
    }
  }
}

void EdgeMap::Forget() {
  const auto older_than = [&](double metres) {
    return [=, this](const Feature& feature) { return odometer_m_ - feature.born_at_m > metres; };
  };
  const bool full = features_.size() == kMaxFeatures;
  if (!full && (features_.empty() || !older_than(kMemoryM + kForgetEveryM)(features_.front()))) {
    return;
  }
  const auto kept = std::partition_point(features_.begin() + (full ? std::ssize(features_) / 4 : 0),
                                         features_.end(), older_than(kMemoryM));
  features_.erase(features_.begin(), kept);
  squares_.clear();
  for (int i = 0; i < std::ssize(features_); ++i) Index(i);
}

void EdgeMap::Insert(const Cloud& corners, const Pose& local_from_cloud) {
  if (keyframes_ > 0) odometer_m_ += (local_from_cloud.translation() - keyframe_position_).norm();
  keyframe_position_ = local_from_cloud.translation();
  Forget();
  changed_.clear();
  for (const Cloud::Point& corner : corners.points()) {
    if (!IsStacked(corners, corner.position)) continue;
    const Eigen::Vector3d place = local_from_cloud * corner.position.cast<double>();
    int index = Find(place);
    if (index < 0) {
      if (features_.size() == kMaxFeatures) continue;
      index = static_cast<int>(features_.size());
      features_.push_back({.anchor = place, .moments = {}, .shape = {}, .born_at_m = odometer_m_});
      Index(index);
    }
    Feature& feature = features_[index];
    if (feature.keyframes == kMaxKeyframes) continue;
    const Eigen::Vector3f offset = (place - feature.anchor).cast<float>();
    const float weight = 1 / VarianceOf(corner);
    feature.moments.count += weight;
    feature.moments.sum += weight * offset;
    feature.moments.squares += weight * offset * offset.transpose();
    if (std::exchange(feature.last_keyframe, keyframes_) != keyframes_) changed_.push_back(index);
  }
  for (const int index : changed_) {
    Feature& feature = features_[index];
    ++feature.keyframes;
    feature.shape = Classify(feature.moments.Covariance());
  }
  ++keyframes_;
}

// A new map has only its first keyframes to go by.
bool EdgeMap::Trusted(const Feature& feature) const {
  return feature.shape.kind != ShapeClass::kNone &&
         feature.keyframes >= std::min<std::int64_t>(kMinKeyframes, keyframes_);
}

PoseInformation EdgeMap::Match(const Cloud& corners, const Pose& local_from_cloud,
                               const Reach& reach) const {
  std::vector<Pair> pairs;
  pairs.reserve(corners.points().size());
  for (int i = 0; i < std::ssize(corners.points()); ++i) {
    const Cloud::Point& corner = corners.points()[i];
    const Eigen::Vector3d lever = local_from_cloud.linear() * corner.position.cast<double>();
    const Eigen::Vector3d place = local_from_cloud.translation() + lever;
    const int index = Find(place);
    if (index < 0 || !Trusted(features_[index])) continue;
    const Feature& feature = features_[index];
    pairs.push_back({index, i, lever.cast<float>(),
                     (place - feature.anchor).cast<float>() - feature.moments.Mean(),
                     VarianceOf(corner)});
  }
  std::ranges::sort(pairs, {}, [](const Pair& p) { return std::tuple(p.feature, p.corner); });

  FeatureFit fit(reach);
  for (auto first = pairs.begin(); first != pairs.end();) {
    const auto last = std::find_if(
        first, pairs.end(), [&](const Pair& pair) { return pair.feature != first->feature; });
    fit.Add(features_[first->feature].shape, {first, last});
    first = last;
  }
  return fit.Information();
}

}  // namespace pilotage
