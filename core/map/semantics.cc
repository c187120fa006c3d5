#include "core/map/semantics.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

const float kCosCylinderTilt = static_cast<float>(std::cos(Radians(12)));
const float kCosPlaneTilt = static_cast<float>(std::cos(Radians(15)));
// The axis of a short pillar is noisier than this, and pillars are built upright.
const float kCosUpright = static_cast<float>(std::cos(Radians(4)));

// A cylinder has all its points within `core_m` of the voxel's, and nothing else out to `clear_m`.
// The end of a wall or the corner of a container fails this.
struct Isolation {
  float core_m;
  float clear_m;
};
constexpr std::array<Isolation, 2> kIsolations = {{{0.32F, 0.65F}, {0.85F, 1.3F}}};
constexpr float kCylinderHalfHeightM = 1.2F;
constexpr float kMinCylinderSigmaM = 0.2F;  // along the axis
constexpr std::size_t kMinCylinderPoints = 12;

// A surface is fitted to the points within the first of these radii that spreads in two directions.
constexpr std::array<float, 3> kSurfaceRadiiM = {0.4F, 0.7F, 1.1F};
constexpr float kMinSurfacePoints = 8;
constexpr float kShapelessThicknessM = 0.3F;
constexpr float kMaxShiftM = 0.1F;

// Calls `visit(points, x, y)` for the columns around `centre` until it returns false.
template <typename Visit>
bool VisitAround(const ColumnGrid& grid, const Eigen::Vector3f& centre, float reach, float height,
                 const Visit& visit) {
  const auto column = ColumnGrid::ColumnOf;
  for (int x = column(centre.x() - reach); x <= column(centre.x() + reach); ++x) {
    for (int y = column(centre.y() - reach); y <= column(centre.y() + reach); ++y) {
      if (!visit(grid.Column(x, y, centre.z() - height, centre.z() + height), x, y)) return false;
    }
  }
  return true;
}

// As Moments::Add() for each, but in registers.
Moments MomentsOf(std::span<const Eigen::Array4f> points) {
  Eigen::Array4f sum = Eigen::Array4f::Zero();
  Eigen::Array4f by_x = sum;
  Eigen::Array4f by_y = sum;
  Eigen::Array4f by_z = sum;
  for (const Eigen::Array4f& point : points) {
    sum += point;
    by_x += point * point.x();
    by_y += point * point.y();
    by_z += point * point.z();
  }
  Moments moments = {.count = static_cast<float>(points.size()), .sum = sum.head<3>()};
  moments.squares.col(0) = by_x.head<3>();
  moments.squares.col(1) = by_y.head<3>();
  moments.squares.col(2) = by_z.head<3>();
  return moments;
}

// Points measured from a centre, with a spare fourth number. Whether a point is wanted is too hard
// to foresee for a branch, so each is written, and the next overwrites one that is not.
class Offsets {
 public:
  void Restart(const Eigen::Vector3f& centre) {
    centre_ = {centre.x(), centre.y(), centre.z(), 0};
    count_ = 0;
  }
  template <typename Wanted>
  void Add(std::span<const TilePoint> points, const Wanted& wanted) {
    if (offsets_.size() < count_ + points.size()) offsets_.resize(count_ + points.size());
    Eigen::Array4f* next = offsets_.data() + count_;
    const Eigen::Array4f centre = centre_;
    for (const TilePoint& point : points) {
      const auto& [place, spare] = point;
      const Eigen::Array4f offset = Eigen::Array4f(place.x(), place.y(), place.z(), spare) - centre;
      *next = offset;
      next += static_cast<int>(wanted(offset * offset));
    }
    count_ = next - offsets_.data();
  }
  std::span<const Eigen::Array4f> all() const { return {offsets_.data(), count_}; }

 private:
  Eigen::Array4f centre_ = Eigen::Array4f::Zero();
  std::vector<Eigen::Array4f> offsets_;
  std::size_t count_ = 0;
};

// Points above this are raised.
float GroundTop(const GroundHeights& ground, int x, int y) {
  return ground.At(x, y).value_or(-HUGE_VALF) + kGroundBandM;
}

// The raised points around `centre`, if they stand alone.
void FindIsolated(const ColumnGrid& grid, const GroundHeights& ground,
                  const Eigen::Vector3f& centre, Offsets& offsets) {
  offsets.Restart(centre);
  for (const Isolation& isolation : kIsolations) {
    const auto gather = [&](std::span<const TilePoint> points, int x, int y) {
      if (points.empty()) return true;
      const auto raised =
          std::ranges::upper_bound(points, GroundTop(ground, x, y), {},
                                   [](const TilePoint& point) { return point.position.z(); });
      float farthest_m = 0;
      offsets.Add({raised, points.end()}, [&](const Eigen::Array4f& squares) {
        const float distance = std::sqrt(squares.x() + squares.y());
        farthest_m = std::max(farthest_m, distance <= isolation.clear_m ? distance : 0);
        return distance <= isolation.clear_m;
      });
      return farthest_m <= isolation.core_m;
    };
    if (VisitAround(grid, centre, isolation.clear_m, kCylinderHalfHeightM, gather)) return;
    offsets.Restart(centre);
  }
}

// `own` are the voxel's raised points, measured from `corner`.
bool DescribeCylinder(const ColumnGrid& grid, const GroundHeights& ground, const Moments& own,
                      const Eigen::Vector3f& corner, Offsets& offsets, Voxel& voxel) {
  const Eigen::Vector3f mean = corner + own.Mean();
  FindIsolated(grid, ground, mean, offsets);
  const std::span<const Eigen::Array4f> points = offsets.all();
  if (points.size() < kMinCylinderPoints) return false;
  const Moments moments = MomentsOf(points);
  const PrincipalAxes shape = Decompose(moments.Covariance());
  if (Classify(shape) != VoxelClass::kCylinder) return false;
  if (shape.variances[2] < Square(kMinCylinderSigmaM)) return false;

  voxel.kind = VoxelClass::kCylinder;
  voxel.mean = mean;
  const bool upright = std::abs(shape.axes(2, 2)) > kCosUpright;
  voxel.axis = upright ? Eigen::Vector3f::UnitZ() : Eigen::Vector3f(shape.axes.col(2));
  voxel.thickness_m = std::sqrt((shape.variances[0] + shape.variances[1]) / 2);
  voxel.length_sigma_m = std::sqrt(std::max(0.F, own.Covariance()(2, 2)));

  // A survey sees more of one side, so the mean is off the axis. A circle finds the axis.
  std::vector<Eigen::Vector2f> section;
  section.reserve(points.size());
  const Eigen::Vector2f lean = voxel.axis.head<2>() / voxel.axis.z();
  for (const Eigen::Array4f& point : points) {
    section.emplace_back(point.head<2>().matrix() - lean * point.z());
  }
  const std::optional<Circle> circle = FitCircle(section);
  if (circle && circle->radius < 0.6F && circle->rms < std::min(0.04F, 0.3F * circle->radius) &&
      circle->centre_sigma < 0.025F && circle->centre.norm() < 0.9F) {
    voxel.radius_m = circle->radius;
    voxel.to_centre = circle->centre;
  } else {
    voxel.to_centre = moments.Mean().head<2>() - lean * moments.Mean().z();
  }
  return true;
}

void DescribeSurface(const ColumnGrid& grid, Offsets& offsets, Voxel& voxel) {
  voxel.thickness_m = kShapelessThicknessM;
  for (const float radius : kSurfaceRadiiM) {
    offsets.Restart(voxel.mean);
    VisitAround(grid, voxel.mean, radius, radius, [&](std::span<const TilePoint> points, int, int) {
      offsets.Add(points, [limit = Square(radius)](const Eigen::Array4f& squares) {
        return squares.x() + (squares.y() + squares.z()) < limit;
      });
      return true;
    });
    const Moments moments = MomentsOf(offsets.all());
    if (moments.count < kMinSurfacePoints) continue;
    const PrincipalAxes shape = Decompose(moments.Covariance());
    if (shape.variances[1] < Square(0.22F * radius)) continue;

    voxel.kind = Classify(shape) == VoxelClass::kPlane ? VoxelClass::kPlane : VoxelClass::kOther;
    voxel.axis = shape.axes.col(0).normalized();
    voxel.thickness_m = std::sqrt(shape.variances[0] * moments.count / (moments.count - 3));
    // A voxel boundary that cuts through a surface's noise leaves a biased mean on either side.
    const float shift = voxel.axis.dot(moments.Mean());
    voxel.mean += std::clamp(shift, -kMaxShiftM, kMaxShiftM) * voxel.axis;
    return;
  }
}

}  // namespace

VoxelClass Classify(const PrincipalAxes& shape) {
  const float least = shape.variances[0];
  const float middle = shape.variances[1];
  const float most = shape.variances[2];
  // Half a circle, all that one side shows, spreads five times more across than in depth.
  if (most > 2.5F * middle && middle < 10 * least + 1e-3F &&
      std::abs(shape.axes(2, 2)) > kCosCylinderTilt) {
    return VoxelClass::kCylinder;
  }
  if (most < 8 * middle && 10 * least < middle && std::abs(shape.axes(2, 0)) > kCosPlaneTilt) {
    return VoxelClass::kPlane;
  }
  return VoxelClass::kOther;
}

Voxel DescribeVoxel(const ColumnGrid& grid, const GroundHeights& ground, VoxelCell cell) {
  const Eigen::Vector3f corner = Eigen::Vector3f(cell.x, cell.y, cell.z) * kVoxelSizeM;
  const auto points = grid.Column(cell.x, cell.y, corner.z(), corner.z() + kVoxelSizeM);
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  double intensity = 0;
  Moments raised;
  const float ground_top = GroundTop(ground, cell.x, cell.y);
  for (const TilePoint& point : points) {
    sum += point.position.cast<double>();
    intensity += point.intensity;
    if (point.position.z() > ground_top) raised.Add(point.position - corner);
  }
  Voxel voxel;
  voxel.cell = cell;
  voxel.count = static_cast<std::uint16_t>(std::min<std::size_t>(points.size(), UINT16_MAX));
  voxel.mean = (sum / static_cast<double>(points.size())).cast<float>();
  voxel.intensity = static_cast<float>(intensity / static_cast<double>(points.size()));
  thread_local Offsets offsets;  // keeps its memory from voxel to voxel
  if (raised.count == 0 || !DescribeCylinder(grid, ground, raised, corner, offsets, voxel)) {
    DescribeSurface(grid, offsets, voxel);
  }
  return voxel;
}

}  // namespace pilotage
