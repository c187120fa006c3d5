#include "core/survey/graph/features.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <optional>

#include "core/geometry/grid.h"

namespace pilotage::survey::graph {
namespace {

constexpr float kCellM = 0.5F;
// The wider neighbourhood serves where points are sparse.
constexpr std::array<float, 2> kRadiiM = {0.8F, 1.3F};
constexpr float kMinPoints = 8;
constexpr float kMinSigmaM = 0.01F;
constexpr float kRangeNoiseM = 0.02F;
// One ring that turns a corner lies in a plane too, but that plane holds its rays.
constexpr float kMinIncidence = 0.02F;
constexpr float kMinClutterHeightM = 0.2F;  // standard deviation
constexpr float kMaxVoxelThicknessM = 0.08F;

Eigen::Vector3i CellOf(const Eigen::Vector3f& point, float size_m) {
  return (point / size_m).unaryExpr([](float value) { return FloorToInt(value); });
}

std::uint32_t Key(const Eigen::Vector3i& cell) {
  return static_cast<std::uint32_t>((cell.x() + 512) << 20 | (cell.y() + 512) << 10 |
                                    (cell.z() + 512));
}

// Rays spread evenly across a cylinder of radius r stop on average πr/4 short of its axis. The
// points' mean square distance from the axis is r², which gives r from their spread.
Feature PoleOf(const Eigen::Vector3f& mean, const Eigen::Matrix3f& covariance,
               const Eigen::Vector3f& mean_ray) {
  const Eigen::Vector2f shift = std::numbers::pi_v<float> / 4 * mean_ray.head<2>();
  const float spread = std::max(0.F, covariance(0, 0) + covariance(1, 1) - Square(kRangeNoiseM));
  const float radius_m = std::sqrt(spread / (1 - shift.squaredNorm()));
  Feature pole{.position = mean,
               .variance = Square(kMinSigmaM + 0.15F * radius_m),
               .kind = ShapeClass::kEdge};
  pole.position.head<2>() += radius_m * shift;
  return pole;
}

std::optional<Feature> Fitted(const Eigen::Vector3f& mean, const Eigen::Matrix3f& covariance,
                              const Eigen::Vector3f& mean_ray) {
  const ClassifiedShape shape = Classify(covariance);
  if (shape.kind == ShapeClass::kNone) return std::nullopt;
  if (shape.kind == ShapeClass::kEdge) return PoleOf(mean, covariance, mean_ray);
  const auto& [normal, variance] = shape.rows[0];
  const float incidence = normal.dot(mean_ray);
  if (std::abs(incidence) < kMinIncidence) return std::nullopt;
  return Feature{mean, std::copysign(1.F, -incidence) * normal,
                 std::max(variance, Square(kMinSigmaM)), shape.kind, true};
}

Feature FeatureOf(const Voxel& voxel) {
  Feature feature{.position = voxel.mean};
  if (voxel.kind == VoxelClass::kCylinder) {
    feature.kind = ShapeClass::kEdge;
    feature.position.head<2>() += voxel.to_centre;
    feature.variance = Square(kMinSigmaM + (voxel.radius_m > 0 ? 0 : voxel.thickness_m));
  } else if (voxel.thickness_m < kMaxVoxelThicknessM) {
    feature.kind = ShapeClass::kPlane;
    feature.normal = voxel.axis;
    feature.variance = Square(std::max(kMinSigmaM, voxel.thickness_m));
  }
  return feature;
}

}  // namespace

void FeatureDraft::Add(const Scan& scan, const Pose& submap_from_base) {
  const Eigen::Isometry3f placement = submap_from_base.cast<float>();
  const Eigen::Vector3f lidar = placement * scan.origin;
  for (const LidarPoint& point : scan.points) {
    const Eigen::Vector3f place = placement * point.position;
    if (!(place.squaredNorm() < Square(kRangeM))) continue;
    const auto [entry, is_new] =
        index_.try_emplace(Key(CellOf(place, kCellM)), static_cast<std::uint32_t>(cells_.size()));
    if (is_new) cells_.emplace_back().origin = place;
    Sums& cell = cells_[entry->second];
    cell.moments.Add(place - cell.origin);
    cell.rays += (place - lidar).normalized();
  }
}

// Whole cells, so that a boundary which cuts through a surface's noise does not bias its mean.
FeatureDraft::Sums FeatureDraft::Around(const Eigen::Vector3f& centre, float radius_m) const {
  Sums sums;
  sums.origin = centre;
  const Eigen::Vector3i low = CellOf(centre.array() - radius_m, kCellM);
  const Eigen::Vector3i high = CellOf(centre.array() + radius_m, kCellM);
  for (int x = low.x(); x <= high.x(); ++x) {
    for (int y = low.y(); y <= high.y(); ++y) {
      for (int z = low.z(); z <= high.z(); ++z) {
        const auto entry = index_.find(Key({x, y, z}));
        if (entry == index_.end()) continue;
        const auto& [origin, moments, rays] = cells_[entry->second];
        const Eigen::Vector3f shift = origin - centre;
        if ((shift + moments.Mean()).squaredNorm() > Square(radius_m)) continue;
        const Eigen::Vector3f sum = moments.sum + moments.count * shift;
        sums.moments.count += moments.count;
        sums.moments.sum += sum;
        sums.moments.squares +=
            moments.squares + moments.sum * shift.transpose() + shift * sum.transpose();
        sums.rays += rays;
      }
    }
  }
  return sums;
}

Features FeatureDraft::Finish() const {
  std::vector<Eigen::Vector4f> seeds;  // the sum of the cells' means in each cubic metre
  absl::flat_hash_map<std::uint32_t, std::size_t> seed_index;
  for (const Sums& cell : cells_) {
    const auto [entry, is_new] = seed_index.try_emplace(Key(CellOf(cell.origin, 1)), seeds.size());
    if (is_new) seeds.emplace_back(Eigen::Vector4f::Zero());
    const Eigen::Vector3f mean = cell.origin + cell.moments.Mean();
    seeds[entry->second] += mean.homogeneous();
  }
  Features features;
  for (const Eigen::Vector4f& seed : seeds) {
    const Eigen::Vector3f centre = seed.hnormalized();
    std::optional<Feature> feature;
    for (const float radius_m : kRadiiM) {
      const auto [origin, moments, rays] = Around(centre, radius_m);
      if (moments.count < kMinPoints) continue;
      const Eigen::Matrix3f covariance = moments.Covariance();
      if (auto fitted = Fitted(origin + moments.Mean(), covariance, rays / moments.count)) {
        feature = fitted;
        break;
      }
      if (covariance(2, 2) > Square(kMinClutterHeightM)) feature = Feature{.position = centre};
    }
    if (feature) features.push_back(*feature);
  }
  features.shrink_to_fit();
  return features;
}

Features FeaturesOf(const Tile& tile) {
  const auto rank = [](const Voxel& voxel) {
    return std::tuple(voxel.kind == VoxelClass::kCylinder, voxel.thickness_m < kMaxVoxelThicknessM,
                      voxel.count);
  };
  std::vector<const Voxel*> chosen;
  absl::flat_hash_map<std::array<int, 3>, std::size_t> index;
  for (const Voxel& voxel : tile.voxels) {
    const auto [entry, is_new] = index.try_emplace(
        std::array{voxel.cell.x >> 1, voxel.cell.y >> 1, voxel.cell.z >> 1}, chosen.size());
    if (is_new) chosen.push_back(&voxel);
    if (rank(voxel) > rank(*chosen[entry->second])) chosen[entry->second] = &voxel;
  }
  Features features;
  for (const Voxel* voxel : chosen) {
    const Feature feature = FeatureOf(*voxel);
    // A shapeless voxel with none under it is most often ground that few rays reached.
    const std::array under{voxel->cell.x >> 1, voxel->cell.y >> 1, (voxel->cell.z >> 1) - 1};
    if (feature.kind != ShapeClass::kNone || index.contains(under)) features.push_back(feature);
  }
  features.shrink_to_fit();
  return features;
}

}  // namespace pilotage::survey::graph
