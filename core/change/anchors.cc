#include "core/change/anchors.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <cstdint>
#include <utility>

#include "core/change/laid_submap.h"
#include "core/change/quantiles.h"
#include "core/map/surface.h"

namespace pilotage::change {
namespace {

constexpr std::size_t kMaxGroundPoints = 1500;
constexpr std::size_t kMaxSurfacePoints = 4000;
constexpr float kPointVariance = Square(0.025F);
constexpr float kNearM = 0.1F;  // the spread is that of the points this near to a surface

constexpr float kPoleReachM = 1.2F;
constexpr float kOverGroundM = 0.25F;
constexpr int kMinPolePoints = 6;
constexpr double kMinPoleShare = 0.4;  // a post may have been put up beside it
constexpr double kPoleSigmaM = 0.007;

// Squares of a metre in a submap's box. The outermost stand for all that is beyond.
class Squares {
 public:
  void MarkAround(const Eigen::Vector2f& place, float reach_m) {
    for (int x = Of(place.x() - reach_m); x <= Of(place.x() + reach_m); ++x) {
      for (int y = Of(place.y() - reach_m); y <= Of(place.y() + reach_m); ++y) marked_[x][y] = true;
    }
  }
  bool Has(const Eigen::Vector3f& place) const { return marked_[Of(place.x())][Of(place.y())]; }

 private:
  static constexpr auto kSide = static_cast<std::size_t>(kSubmapSideM);

  static int Of(float metres) {
    return static_cast<int>(std::min(kSubmapSideM - 1, std::max(0.F, metres)));
  }

  std::array<std::bitset<kSide>, kSide> marked_ = {};
};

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
  const Eigen::Vector3f to_centre =
      (submap.map_from_base.translation() - submap.origin).cast<float>();
  ground_->clear();
  VisitSome(submap.ground, kMaxGroundPoints, [&](const GroundSample& sample) {
    ground_->emplace_back().point = PlaceOf(sample) - to_centre;
  });
  surface_->clear();
  VisitSome(submap.surface, kMaxSurfacePoints, [&](const SurfacePoint& point) {
    surface_->emplace_back().point = point.position - to_centre;
  });

  Quantiles intensities;
  intensities.Add(0);
  for (std::size_t i = 0; i < submap.ground.size(); i += MedianStride(submap.ground.size())) {
    intensities.Add(submap.ground[i].intensity);
  }
  const float bright = kPaintContrast * intensities.At(0.5F);
  std::vector<const GroundSample*> paint;
  for (const GroundSample& sample : submap.ground) {
    if (sample.intensity > bright) paint.push_back(&sample);
  }
  VisitSome(paint, kMaxPaintPoints,
            [&](const GroundSample* sample) { paint_.emplace_back(PlaceOf(*sample) - to_centre); });
  GatherPoles(submap);
}

void Anchors::GatherPoles(const Submap& submap) {
  const Eigen::Vector3d centre = submap.map_from_base.translation();
  const Eigen::Vector3f to_centre = (centre - submap.origin).cast<float>();
  Squares around;
  for (const Pole& pole : map_.poles()) {
    around.MarkAround((pole.centre - submap.origin).head<2>().cast<float>(),
                      pole.radius_m + kPoleReachM);
  }
  std::vector<Eigen::Vector3f> candidates;
  for (const SurfacePoint& point : submap.surface) {
    if (around.Has(point.position)) candidates.emplace_back(point.position - to_centre);
  }
  for (const Pole& pole : map_.poles()) {
    // The mean of a pole's slices' stabilities is rounded.
    if (pole.stability < 0.999F || pole.radius_m == 0) continue;
    PolePoints near{&pole, {}};
    const Eigen::Vector2f axis = (pole.centre - centre).head<2>().cast<float>();
    for (const Eigen::Vector3f& point : candidates) {
      if ((point.head<2>() - axis).squaredNorm() > Square(pole.radius_m + kPoleReachM)) continue;
      const double height_m = centre.z() + point.z();
      if (height_m > pole.bottom_m + kOverGroundM && height_m < pole.top_m) {
        near.points.push_back(point);
      }
    }
    if (near.points.size() >= kMinPolePoints) poles_.push_back(std::move(near));
  }
}

AnchorFit Anchors::Fit(const Pose& map_from_centre, const Reach& reach) {
  AnchorFit fit;
  fit.ground = FitSurfaces(*ground_, /*level=*/true, map_from_centre, reach);
  fit.walls = FitSurfaces(*surface_, /*level=*/false, map_from_centre, reach);
  FitPoles(map_from_centre, reach, fit);
  return fit;
}

void Anchors::Rematch(const Eigen::Isometry3f& view_from_centre, bool level,
                      std::vector<Match>& matches) const {
  const auto floor_to = [](float metres, float step_m) {
    return static_cast<float>(FloorToInt(metres / step_m)) * step_m;
  };
  // The voxels are read in a loop of their own, so that their cache misses overlap.
  std::vector<std::pair<Match*, const Voxel*>> found;
  for (Match& match : matches) {
    const Eigen::Vector3f place = view_from_centre * match.point;
    if ((place.array() >= match.cell && place.array() < match.cell + kVoxelSizeM).all()) continue;
    match.cell = place.unaryExpr([&](float metres) { return floor_to(metres, kVoxelSizeM); });
    match.anchored = false;
    const Voxel* voxel = map_.Find(place).voxel;
    if (voxel == nullptr) continue;
    __builtin_prefetch(voxel);
    __builtin_prefetch(&voxel->thickness_m);
    found.emplace_back(&match, voxel);
  }
  for (const auto& [match, voxel] : found) {
    match->anchored =
        voxel->stability == UINT8_MAX && HasSurface(*voxel) && IsLevel(*voxel) == level;
    match->thickness_m = voxel->thickness_m;
    match->tile_corner = {floor_to(match->cell.x(), kTileSizeM),
                          floor_to(match->cell.y(), kTileSizeM)};
    match->mean = voxel->mean;
    match->normal = voxel->axis;
  }
}

SurfaceAnchor Anchors::FitSurfaces(std::vector<Match>& matches, bool level,
                                   const Pose& map_from_centre, const Reach& reach) {
  const Eigen::Isometry3f view_from_centre = InView(map_from_centre, map_);
  rows_.Clear();
  SurfaceAnchor anchor;
  double excess = 0;
  int near = 0;
  Rematch(view_from_centre, level, matches);
  for (const Match& match : matches) {
    if (!match.anchored) continue;
    const Eigen::Vector3f place = view_from_centre * match.point;
    const Eigen::Vector3f in_tile(place.x() - match.tile_corner.x(),
                                  place.y() - match.tile_corner.y(), place.z());
    const float residual = match.normal.dot(in_tile - match.mean);
    const float variance = kPointVariance + Square(match.thickness_m);
    rows_.Add(view_from_centre.linear() * match.point, match.normal, residual, variance,
              1 / variance);
    ++anchor.points;
    if (std::abs(residual) > kNearM) continue;
    ++near;
    excess += Square(residual) - Square(match.thickness_m);
  }
  const PlaneFit fit(rows_, reach);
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
  const Eigen::Isometry3f view_from_centre = InView(map_from_centre, map_);
  std::vector<Eigen::Vector3f> ground(ground_->size());
  std::ranges::transform(*ground_, ground.begin(),
                         [&](const Match& match) { return view_from_centre * match.point; });
  std::vector<Eigen::Vector3f> paint = paint_;
  for (Eigen::Vector3f& point : paint) point = view_from_centre * point;
  return change::FitPaint(ground, paint, map_);
}

}  // namespace pilotage::change
