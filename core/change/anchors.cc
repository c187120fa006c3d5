#include "core/change/anchors.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <cstdint>

#include "core/change/laid_submap.h"
#include "core/change/quantiles.h"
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

// Calls `visit` for at most `most` of them, spread evenly.
template <typename Entry, typename Visit>
void VisitSome(const std::vector<Entry>& entries, std::size_t most, const Visit& visit) {
  const std::size_t count = std::min(entries.size(), most);
  for (std::size_t i = 0; i < count; ++i) visit(entries[i * entries.size() / count]);
}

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

// How many of the places fall on the map's bright cells, for each shift of up to kReach cells.
template <int kReach>
Eigen::Array<float, 2 * kReach + 1, 2 * kReach + 1> BrightHits(
    const std::vector<Eigen::Vector3f>& places, const MapGround& map, float bright) {
  constexpr int kSide = 2 * kReach + 1;
  Eigen::Array<int, kSide, kSide> hits = Eigen::Array<int, kSide, kSide>::Zero();
  for (const Eigen::Vector3f& place : places) {
    const int first_x = FloorToInt(place.x() / kGroundCellSizeM) - kReach;
    const int first_y = FloorToInt(place.y() / kGroundCellSizeM) - kReach;
    for (int y = 0; y < kSide; ++y) {
      for (int x = 0; x < kSide; ++x) {
        const MapGround::Hit hit = map.At(first_x + x, first_y + y);
        if (hit.cell != nullptr) hits(x, y) += static_cast<int>(hit.intensity() > bright);
      }
    }
  }
  return hits.template cast<float>();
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
  for (const GroundSample& sample : submap.ground) intensities.Add(sample.intensity);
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

void Anchors::LookUp(const Eigen::Vector3f& place, bool level, Match& match) const {
  const auto floor_to = [](float metres, float step_m) {
    return static_cast<float>(FloorToInt(metres / step_m)) * step_m;
  };
  match.cell = place.unaryExpr([&](float metres) { return floor_to(metres, kVoxelSizeM); });
  const Voxel* voxel = map_.Find(place).voxel;
  match.anchored = voxel != nullptr && voxel->stability == UINT8_MAX && HasSurface(*voxel) &&
                   IsLevel(*voxel) == level;
  if (!match.anchored) return;
  match.tile_corner = {floor_to(place.x(), kTileSizeM), floor_to(place.y(), kTileSizeM), 0};
  match.mean = voxel->mean;
  match.normal = voxel->axis;
  match.thickness_m = voxel->thickness_m;
}

SurfaceAnchor Anchors::FitSurfaces(std::vector<Match>& matches, bool level,
                                   const Pose& map_from_centre, const Reach& reach) {
  const Eigen::Isometry3f view_from_centre = InView(map_from_centre, map_);
  rows_.Clear();
  SurfaceAnchor anchor;
  double excess = 0;
  int near = 0;
  for (Match& match : matches) {
    const Eigen::Vector3f place = view_from_centre * match.point;
    if (!(place.array() >= match.cell && place.array() < match.cell + kVoxelSizeM).all()) {
      LookUp(place, level, match);
    }
    if (!match.anchored) continue;
    const float residual = match.normal.dot(place - match.tile_corner - match.mean);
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
  if (paint_.size() < kMinPaintPoints) return {};
  const Eigen::Isometry3f view_from_centre = InView(map_from_centre, map_);
  const MapGround ground(map_);
  Quantiles intensities;
  for (const Match& match : *ground_) {
    const MapGround::Hit hit = ground.Under(view_from_centre * match.point);
    if (hit.cell != nullptr && hit.intensity() > 0) intensities.Add(hit.intensity());
  }
  if (intensities.size() == 0) return {};
  const float bright = kPaintContrast * intensities.At(0.5F);

  std::vector<Eigen::Vector3f> places;
  places.reserve(paint_.size());
  for (const Eigen::Vector3f& point : paint_) places.push_back(view_from_centre * point);
  const auto all = static_cast<float>(places.size());
  const float here = BrightHits<1>(places, ground, bright).maxCoeff();
  if (all <= kClearlyBetter * here) return {.holds = true};  // whatever the other shifts give
  Eigen::Vector2i best;
  const float most =
      BrightHits<kPaintReachCells>(places, ground, bright).maxCoeff(&best.x(), &best.y());
  if (most < kMinPaintShare * all) return {};
  if (most <= kClearlyBetter * here) return {.holds = true};
  const Eigen::Vector2i shift = best.array() - kPaintReachCells;
  return {.off_m = shift.cast<double>().norm() * kGroundCellSizeM};
}

}  // namespace pilotage::change
