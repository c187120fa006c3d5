#include "core/map/semantics.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <optional>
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

// Calls `visit(point, x, y)` for the columns' points around `centre` until it returns false.
template <typename Visit>
bool VisitAround(const ColumnGrid& grid, const Eigen::Vector3f& centre, float reach, float height,
                 const Visit& visit) {
  const auto column = ColumnGrid::ColumnOf;
  for (int x = column(centre.x() - reach); x <= column(centre.x() + reach); ++x) {
    for (int y = column(centre.y() - reach); y <= column(centre.y() + reach); ++y) {
      for (const TilePoint& point : grid.Column(x, y, centre.z() - height, centre.z() + height)) {
        if (!visit(point.position, x, y)) return false;
      }
    }
  }
  return true;
}

bool IsRaised(const Eigen::Vector3f& position, const GroundHeights& ground, int x, int y) {
  const std::optional<float> height = ground.At(x, y);
  return !height || position.z() > *height + kGroundBandM;
}

// The raised points around `centre`, measured from it, if they stand alone.
std::vector<Eigen::Vector3f> IsolatedPoints(const ColumnGrid& grid, const GroundHeights& ground,
                                            const Eigen::Vector3f& centre) {
  std::vector<Eigen::Vector3f> points;
  for (const Isolation& isolation : kIsolations) {
    const auto gather = [&](const Eigen::Vector3f& position, int x, int y) {
      const float distance = (position - centre).head<2>().norm();
      if (distance > isolation.clear_m || !IsRaised(position, ground, x, y)) return true;
      points.emplace_back(position - centre);
      return distance <= isolation.core_m;
    };
    if (VisitAround(grid, centre, isolation.clear_m, kCylinderHalfHeightM, gather)) break;
    points.clear();
  }
  return points;
}

// `own` are the voxel's raised points, measured from `corner`.
bool DescribeCylinder(const ColumnGrid& grid, const GroundHeights& ground, const Moments& own,
                      const Eigen::Vector3f& corner, Voxel& voxel) {
  const Eigen::Vector3f mean = corner + own.Mean();
  const std::vector<Eigen::Vector3f> points = IsolatedPoints(grid, ground, mean);
  if (points.size() < kMinCylinderPoints) return false;
  Moments moments;
  for (const Eigen::Vector3f& point : points) moments.Add(point);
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
  for (const Eigen::Vector3f& point : points) {
    section.emplace_back(point.head<2>() - lean * point.z());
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

void DescribeSurface(const ColumnGrid& grid, Voxel& voxel) {
  voxel.thickness_m = kShapelessThicknessM;
  for (const float radius : kSurfaceRadiiM) {
    Moments moments;
    VisitAround(grid, voxel.mean, radius, radius, [&](const Eigen::Vector3f& position, int, int) {
      const Eigen::Vector3f offset = position - voxel.mean;
      if (offset.squaredNorm() < Square(radius)) moments.Add(offset);
      return true;
    });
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
  for (const TilePoint& point : points) {
    sum += point.position.cast<double>();
    intensity += point.intensity;
    if (IsRaised(point.position, ground, cell.x, cell.y)) raised.Add(point.position - corner);
  }
  Voxel voxel;
  voxel.cell = cell;
  voxel.count = static_cast<std::uint16_t>(std::min<std::size_t>(points.size(), UINT16_MAX));
  voxel.mean = (sum / static_cast<double>(points.size())).cast<float>();
  voxel.intensity = static_cast<float>(intensity / static_cast<double>(points.size()));
  if (raised.count == 0 || !DescribeCylinder(grid, ground, raised, corner, voxel)) {
    DescribeSurface(grid, voxel);
  }
  return voxel;
}

}  // namespace pilotage
