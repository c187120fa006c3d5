#include "core/objects/point_match.h"

#include <algorithm>

#include "core/geometry/shape.h"

namespace pilotage::objects {
namespace {

constexpr float kMinSpreadM = 0.07F;  // less is one column of rays, whatever they fell on
constexpr float kMaxFlatness = 0.3F;  // the variance across a patch, over that along it
constexpr float kPointSigmaM = 0.015F;
constexpr float kRoundSigmaM = 0.06F;
constexpr double kSharedSigmaM = 0.015;
constexpr float kMinCosine = 0.85F;
constexpr float kPairM = 0.6F;
// Noisy normals seem to hold a plain side along its length, by up to this share of the weights.
constexpr float kNoiseShare = 0.035F;
constexpr int kIterations = 4;
constexpr double kSettledM = 0.1;

using Patch = Surface::Patch;

// The patches as they would be now, in the object's frame.
std::vector<Patch> Deskewed(const Surface& surface, const Eigen::Vector3d& travel,
                            const MotionFilter& filter) {
  const Eigen::Isometry2f object_from_cloud =
      (Travelled(travel) * filter.world_from_object().inverse() * surface.world_from_cloud)
          .cast<float>();
  std::vector<Patch> patches = surface.patches;
  for (auto& [spot, normal, variance] : patches) {
    spot.place = object_from_cloud * spot.place;
    spot.place += spot.age_s * filter.VelocityAt(spot.place.cast<double>()).cast<float>();
    normal = object_from_cloud.linear() * normal;
  }
  return patches;
}

// Normal equations for the travel, with the turn about `pivot` and measured at `radius_m` from it.
struct Sums {
  void Add(const Patch& seen, const Patch& marked, const Eigen::Vector2f& normal,
           const Eigen::Vector2f& doubt_m) {
    const float residual = normal.dot(seen.spot.place - marked.spot.place);
    const float variance = seen.variance + marked.variance;
    const float reach = 4 * variance + normal.cwiseProduct(doubt_m).squaredNorm();
    const float weight = 1 / variance / Square(1 + Square(residual) / (4 * reach));
    const Eigen::Vector3f row(normal.x(), normal.y(),
                              normal.dot(Leftward(marked.spot.place - pivot)) / radius_m);
    hessian.noalias() += weight * row * row.transpose();
    gradient += weight * residual * row;
    weights += weight;
    ages_s += weight * (marked.spot.age_s - seen.spot.age_s);
  }

  Eigen::Vector2f pivot;
  float radius_m;
  Eigen::Matrix3f hessian = Eigen::Matrix3f::Zero();
  Eigen::Vector3f gradient = Eigen::Vector3f::Zero();
  float weights = 0;
  float ages_s = 0;
};

Sums Pair(const std::vector<Patch>& marked, const std::vector<Patch>& seen,
          const Eigen::Vector2f& doubt_m) {
  Eigen::AlignedBox2f extent;
  for (const Patch& patch : seen) extent.extend(patch.spot.place);
  Sums sums{extent.center(), std::max(1.F, extent.diagonal().norm() / 2)};
  const Eigen::Vector2f scale = (kPairM + 2 * doubt_m.array()).inverse();
  for (const Patch& patch : seen) {
    const bool round = patch.normal.isZero();
    const Patch* nearest = nullptr;
    float least = 1;
    for (const Patch& other : marked) {
      const float distance =
          (other.spot.place - patch.spot.place).cwiseProduct(scale).squaredNorm();
      if (distance >= least) continue;
      if (round ? other.normal.isZero() : other.normal.dot(patch.normal) > kMinCosine) {
        least = distance;
        nearest = &other;
      }
    }
    if (nearest == nullptr) continue;
    if (round) {
      for (const int axis : {0, 1}) sums.Add(patch, *nearest, Eigen::Vector2f::Unit(axis), doubt_m);
    } else {
      sums.Add(patch, *nearest, (patch.normal + nearest->normal).normalized(), doubt_m);
    }
  }
  return sums;
}

// One row for each direction that the sums hold. They were made with the state of `guess`.
Eigen::Array2i Apply(const Sums& sums, const MotionFilter& guess, double weight,
                     MotionFilter& filter) {
  Eigen::Array2i held = Eigen::Array2i::Zero();
  const auto [firmness, axes] = Decompose(sums.hessian);
  for (int i = 0; i < 3; ++i) {
    if (!(firmness[i] > kNoiseShare * sums.weights)) continue;
    Eigen::Vector3d way = axes.col(i).cast<double>();
    held = held.max((way.head<2>().array().abs() > 0.5).cast<int>());
    way.z() = way.z() * sums.radius_m + way.head<2>().dot(Leftward(sums.pivot).cast<double>());
    const double age_s = sums.ages_s / sums.weights;
    MotionFilter::Row row;
    row.jacobian.segment<3>(MotionFilter::kTravel) = way;
    row.jacobian.segment<3>(MotionFilter::kTwist) = age_s * way;
    row.innovation =
        axes.col(i).dot(sums.gradient) / firmness[i] +
        way.dot(guess.travel() - filter.travel() + age_s * (guess.twist() - filter.twist()));
    row.variance = (1 / firmness[i] + Square(kSharedSigmaM)) / weight;
    filter.Correct(row);
  }
  return held;
}

}  // namespace

Surface SurfaceOf(const Cluster& cluster, const PlanPose& world_from_cloud, bool small) {
  Surface surface{world_from_cloud, {}};
  if (small) {
    Patch& patch = surface.patches.emplace_back();
    float count = 0;
    for (const Column& column : cluster.columns) {
      const float share = column.count / (count += column.count);
      patch.spot.place += share * (column.mean.place - patch.spot.place);
      patch.spot.age_s += share * (column.mean.age_s - patch.spot.age_s);
    }
    patch.variance = Square(kRoundSigmaM);
    return surface;
  }
  surface.patches.reserve(cluster.columns.size());
  for (const Column& column : cluster.columns) {
    const Eigen::Matrix2f& spread = column.spread;
    const float half_gap = (spread(0, 0) - spread(1, 1)) / 2;
    const float radius = std::sqrt(Square(half_gap) + Square(spread(0, 1)));
    const float along = spread.trace() / 2 + radius;
    const float across = std::max(0.F, spread.trace() / 2 - radius);
    if (column.count < 4 || along < Square(kMinSpreadM) || across > kMaxFlatness * along) continue;
    Eigen::Vector2f normal = half_gap > 0 ? Eigen::Vector2f(-spread(0, 1), half_gap + radius)
                                          : Eigen::Vector2f(half_gap - radius, spread(0, 1));
    if (normal.dot(column.mean.place) > 0) normal = -normal;
    surface.patches.push_back({column.mean, normal.normalized(), across + Square(kPointSigmaM)});
  }
  return surface;
}

Eigen::Array2i MatchPoints(const Surface& marked, const Surface& seen, double weight,
                           MotionFilter& filter) {
  Eigen::Array2i held = Eigen::Array2i::Zero();
  if (marked.patches.empty() || seen.patches.empty()) return held;
  const MotionFilter before = filter;
  Eigen::Vector2f doubt_m;
  for (const int axis : {0, 1}) {
    doubt_m[axis] = static_cast<float>(
        std::min(1.0, filter.Sigma({MotionFilter::Vector::Unit(MotionFilter::kTravel + axis)})));
  }
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    const MotionFilter guess = filter;
    const Sums sums = Pair(Deskewed(marked, guess.travel(), guess),
                           Deskewed(seen, Eigen::Vector3d::Zero(), guess), doubt_m);
    filter = before;
    held = Apply(sums, guess, weight, filter);
    if ((filter.travel() - guess.travel()).head<2>().norm() < kSettledM) break;
    doubt_m /= 2;
  }
  return held;
}

}  // namespace pilotage::objects
