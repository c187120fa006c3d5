#include "core/change/anchors.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "core/change/laid_submap.h"
#include "core/localizer/plane_fit.h"
#include "core/map/surface.h"

namespace pilotage::change {
namespace {

constexpr std::size_t kMaxGroundPoints = 3000;
constexpr std::size_t kMaxSurfacePoints = 4000;
constexpr std::size_t kMaxPaintPoints = 1500;
constexpr float kPointVariance = Square(0.025F);
constexpr float kNearM = 0.1F;  // the spread is that of the points this near to a surface

constexpr float kPoleReachM = 1.2F;
constexpr float kOverGroundM = 0.25F;
constexpr int kMinPolePoints = 6;
constexpr double kMinPoleShare = 0.4;  // a post may have been put up beside it
constexpr double kPoleSigmaM = 0.007;

constexpr std::size_t kMinPaintPoints = 60;
constexpr int kPaintReachCells = 8;
constexpr float kMinPaintShare = 0.3F;
constexpr float kClearlyBetter = 1.25F;

// At most `most` of them, spread evenly.
std::vector<Eigen::Vector3f> Thinned(const std::vector<Eigen::Vector3f>& points, std::size_t most) {
  const std::size_t count = std::min(points.size(), most);
  std::vector<Eigen::Vector3f> kept;
  kept.reserve(count);
  for (std::size_t i = 0; i < count; ++i) kept.push_back(points[i * points.size() / count]);
  return kept;
}

Eigen::Isometry3f InView(const Pose& map_from_centre, const MapView& map) {
  return (Eigen::Translation3d(-map.origin()) * map_from_centre).cast<float>();
}

// From the pole's axis, across it. `point` is in the map frame.
Eigen::Vector2f FromAxis(const Pole& pole, const Eigen::Vector3d& point) {
  const Eigen::Vector3f offset = (point - pole.centre).cast<float>();
  return offset.head<2>() - pole.lean * offset.z();
}

}  // namespace

Anchors::Anchors(const Submap& submap, const MapView& map) : map_(map) {
  const Eigen::Vector3d centre = submap.map_from_base.translation();
  const Eigen::Vector3f to_centre = (centre - submap.origin).cast<float>();
  std::vector<float> intensities = {0};
  for (const GroundSample& sample : submap.ground) intensities.push_back(sample.intensity);
  const float usual = Quantile(intensities, 0.5F);
  for (const GroundSample& sample : submap.ground) {
    ground_.emplace_back(PlaceOf(sample) - to_centre);
    if (sample.intensity > kPaintContrast * usual) paint_.push_back(ground_.back());
  }
  for (const SurfacePoint& point : submap.surface)
    surface_.emplace_back(point.position - to_centre);

  for (const Pole& pole : map.poles()) {
    // The mean of a pole's slices' stabilities is rounded.
    if (pole.stability < 0.999F || pole.radius_m == 0) continue;
    PolePoints near{&pole, {}};
    const Eigen::Vector2f axis = (pole.centre - centre).head<2>().cast<float>();
    for (const Eigen::Vector3f& point : surface_) {
      if ((point.head<2>() - axis).squaredNorm() > Square(pole.radius_m + kPoleReachM)) continue;
      const double height_m = centre.z() + point.z();
      if (height_m > pole.bottom_m + kOverGroundM && height_m < pole.top_m) {
        near.points.push_back(point);
      }
    }
    if (near.points.size() >= kMinPolePoints) poles_.push_back(std::move(near));
  }
  ground_ = Thinned(ground_, kMaxGroundPoints);
  surface_ = Thinned(surface_, kMaxSurfacePoints);
  paint_ = Thinned(paint_, kMaxPaintPoints);
}

AnchorFit Anchors::Fit(const Pose& map_from_centre, const Reach& reach) const {
  AnchorFit fit;
  fit.ground = FitSurfaces(ground_, /*level=*/true, map_from_centre, reach);
  fit.walls = FitSurfaces(surface_, /*level=*/false, map_from_centre, reach);
  FitPoles(map_from_centre, reach, fit);
  return fit;
}

SurfaceAnchor Anchors::FitSurfaces(const std::vector<Eigen::Vector3f>& points, bool level,
                                   const Pose& map_from_centre, const Reach& reach) const {
  const Eigen::Isometry3f view_from_centre = InView(map_from_centre, map_);
  PlaneRows rows;
  SurfaceAnchor anchor;
  double excess = 0;
  int near = 0;
  for (const Eigen::Vector3f& point : points) {
    const auto [voxel, from_mean] = map_.Find(view_from_centre * point);
    if (voxel == nullptr || voxel->stability != UINT8_MAX) continue;
    if (!HasSurface(*voxel) || IsLevel(*voxel) != level) continue;
    const float residual = voxel->axis.dot(from_mean);
    const float variance = kPointVariance + Square(voxel->thickness_m);
    rows.Add(view_from_centre.linear() * point, voxel->axis, residual, variance, 1 / variance);
    ++anchor.points;
    if (std::abs(residual) > kNearM) continue;
    ++near;
    excess += Square(residual) - Square(voxel->thickness_m);
  }
  const PlaneFit fit(rows, reach);
  anchor.information = fit.Information();
  anchor.share = fit.Share();
  anchor.spread_m = std::sqrt(std::max(0.0, excess) / std::max(near, 1));
  return anchor;
}

void Anchors::FitPoles(const Pose& map_from_centre, const Reach& reach, AnchorFit& fit) const {
  for (const auto& [pole, points] : poles_) {
    PoseInformation rows;
    int on_it = 0;
    for (const Eigen::Vector3f& point : points) {
      const Eigen::Vector2f across = FromAxis(*pole, map_from_centre * point.cast<double>());
      const Eigen::Vector2f outward = across.normalized();
      const Vector6d jacobian =
          PointJacobian(map_from_centre.linear() * point.cast<double>()).transpose() *
          outward.cast<double>();
      const float residual = across.norm() - pole->radius_m;
      const auto doubt = static_cast<float>(jacobian.cwiseAbs2().dot(reach.cwiseAbs2()));
      const double weight =
          RobustWeight(Square(residual) / (kPointVariance + doubt), 3) / kPointVariance;
      if (weight == 0) continue;
      ++on_it;
      rows += {weight * jacobian * jacobian.transpose(), weight * residual * jacobian};
    }
    if (on_it >= kMinPolePoints && on_it >= kMinPoleShare * static_cast<double>(points.size())) {
      ++fit.standing_poles;
      fit.poles += WithSharedError(rows, kPoleSigmaM, kPoleSigmaM / kSubmapSideM);
    } else if (2 * on_it < kMinPolePoints) {
      ++fit.displaced_poles;
    }
  }
}

PaintFit Anchors::FitPaint(const Pose& map_from_centre) const {
  if (paint_.size() < kMinPaintPoints) return {};
  const Eigen::Isometry3f view_from_centre = InView(map_from_centre, map_);
  const auto intensity_at = [&](const Eigen::Vector3f& place) {
    const GroundCell* cell = map_.GroundUnder(place);
    return cell == nullptr ? 0 : IntensityOf(*cell, map_.TileUnder(place)->tile());
  };
  std::vector<float> intensities;
  for (const Eigen::Vector3f& point : ground_) {
    const float intensity = intensity_at(view_from_centre * point);
    if (intensity > 0) intensities.push_back(intensity);
  }
  if (intensities.empty()) return {};
  const float bright = kPaintContrast * Quantile(intensities, 0.5F);

  // How many of the submap's bright cells fall on the map's, for each shift.
  constexpr int kSide = 2 * kPaintReachCells + 1;
  Eigen::Array<float, kSide, kSide> hits = Eigen::Array<float, kSide, kSide>::Zero();
  for (const Eigen::Vector3f& point : paint_) {
    const Eigen::Vector3f place = view_from_centre * point;
    for (int x = 0; x < kSide; ++x) {
      for (int y = 0; y < kSide; ++y) {
        const Eigen::Vector3i shift(x - kPaintReachCells, y - kPaintReachCells, 0);
        hits(x, y) +=
            intensity_at(place + shift.cast<float>() * kGroundCellSizeM) > bright ? 1.F : 0.F;
      }
    }
  }
  Eigen::Vector2i best;
  const float most = hits.maxCoeff(&best.x(), &best.y());
  if (most < kMinPaintShare * static_cast<float>(paint_.size())) return {};
  const float here = hits.block<3, 3>(kPaintReachCells - 1, kPaintReachCells - 1).maxCoeff();
  if (most <= kClearlyBetter * here) return {.holds = true};
  const Eigen::Vector2i shift = best.array() - kPaintReachCells;
  return {.off_m = shift.cast<double>().norm() * kGroundCellSizeM};
}

}  // namespace pilotage::change
