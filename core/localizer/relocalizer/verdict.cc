#include "core/localizer/relocalizer/verdict.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/localizer/prior/evidence.h"
#include "core/localizer/prior/pole_match.h"
#include "core/localizer/prior/pose_search.h"
#include "core/localizer/prior/voxel_match.h"

namespace pilotage {
namespace {

constexpr double kMinGroundShare = 0.7;
constexpr double kHereM = 0.18;
constexpr double kGoodPaint = 0.5;
// The lines and dashes that every lane has correlate well a bay further on, too.
constexpr double kUniquePaint = 0.66;
constexpr double kExcellentPaint = 0.75;

constexpr double kPaintScore = 40;
constexpr int kManyStructureCells = 150;

}  // namespace

Verdict CheckPlace(const Scenery& scenery, const Placement& poles, const MapView& map,
                   GroundMatcher& matcher, Workers& workers) {
  const Reach any_height = (Reach() << 0, 0, kMaxHeightM, Radians(3), Radians(3), 0).finished();
  const Reach close = (Reach() << 0.03, 0.03, 0.03, 1e-3, 1e-3, 2e-3).finished();
  const Pose map_from_cloud = SetOnGround(
      scenery.cloud, Lifted(poles.map_from_odom) * scenery.odom_from_cloud, map, any_height);
  const auto [level, upright] =
      MatchVoxels(AllCells(scenery.cloud), map_from_cloud, map, close, {}, workers);
  const GroundMatch paint = matcher.Match(scenery.ground, map_from_cloud, map, 0);

  std::vector<PoleSighting> sightings;
  SightPoles(scenery.cloud, map_from_cloud, map, close, sightings);
  std::erase_if(sightings, [](const PoleSighting& each) { return each.residual.norm() > kHereM; });
  const auto pillars = std::count_if(map.poles().begin(), map.poles().end(),
                                     [](const Pole& pole) { return pole.radius_m > 0; });
  const Eigen::Vector2d shift = paint.target - (map_from_cloud * paint.point).head<2>();
  const double squared_sigmas = shift.dot(paint.information * shift);
  const bool agrees = paint.correlation - paint.correlation_here < 0.02 &&
                      (shift.norm() < kHereM || squared_sigmas < 9);
  const bool good = paint.correlation > kGoodPaint;
  return {.poles = poles,
          .map_from_odom = map_from_cloud * scenery.odom_from_cloud.inverse(),
          .on_ground = level.inliers() >= 30 && level.Share() > kMinGroundShare,
          .paint = std::max(0.0, paint.correlation_here),
          .paint_is_sharp = good && agrees && HeldDirections(paint) == 2 && shift.norm() < kHereM,
          .paint_objects = good && !agrees && HeldDirections(paint) > 0,
          .structure_cells = upright.inliers(),
          .structure_share = upright.Share(),
          .pillars = static_cast<int>(pillars),
          .poles_sighted = static_cast<int>(sightings.size())};
}

double Score(const Verdict& verdict) {
  return verdict.poles.score + kPaintScore * Square(verdict.paint) +
         2 * Square(verdict.structure_share) * std::log1p(verdict.structure_cells / 20.0);
}

bool IsConvincing(const Verdict& verdict, bool vouched, bool unchecked) {
  if (!verdict.on_ground || verdict.paint_objects) return false;
  const double poles = verdict.poles.score / kPoleScore;
  // Stacks stand in rows, and fit a bay further on as well. Where there are pillars to tell the
  // bays apart, walls count only together with several of them.
  const bool walls = verdict.structure_cells >= kManyStructureCells &&
                     StructureFits(verdict.structure_cells, verdict.structure_share) &&
                     (verdict.pillars < 2 || verdict.poles_sighted >= 4);
  const bool told_apart = poles > kThreePoles && !unchecked;
  const bool paint = verdict.paint_is_sharp && verdict.paint > (told_apart  ? kGoodPaint
                                                                : unchecked ? kExcellentPaint
                                                                            : kUniquePaint);
  if (vouched) return paint || walls || poles > kThreePoles + 1;
  return told_apart &&
         (paint || walls || poles > kThreePoles + (verdict.paint > kGoodPaint ? 1 : 2));
}

}  // namespace pilotage
