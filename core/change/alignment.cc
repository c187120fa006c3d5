#include "core/change/alignment.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/change/anchors.h"
#include "core/change/laid_ground.h"
#include "core/geometry/shape.h"
#include "core/localizer/state.h"

namespace pilotage::change {
namespace {

// Evidence counts in full up to `good`, then less and less, and not at all from `bad`.
struct Tolerance {
  double good;
  double bad;

  double Weight(double value) const { return std::clamp((bad - value) / (bad - good), 0.0, 1.0); }
};

constexpr Tolerance kSigmaM = {0.05, 0.12};
constexpr Tolerance kCorrectionM = {0.08, 0.16};
constexpr Tolerance kSpreadM = {0.025, 0.04};
constexpr Tolerance kGroundOffShare = {0.15, 0.35};
constexpr double kMinWeight = 0.2;
constexpr double kHalfHeldWeight = 0.5;
constexpr double kLeverM = 20;  // at which a turn of the submap is judged
constexpr int kMinPoints = 150;
constexpr double kMinWallShare = 0.5;

// A vehicle that is tracking is off by centimetres. A wider reach would catch moved stacks.
constexpr std::array<double, 6> kReachesM = {0.05, 0.05, 0.03, 0.015, 0.007, 0};
constexpr double kPriorSigmaM = 0.1;
// The errors that all points of a kind share. Walls may be containers, so poles outweigh them.
constexpr double kGroundSigmaM = 0.005;
constexpr double kWallSigmaM = 0.02;

constexpr double kPaintVotes = 1.5;
constexpr double kDisplacedPoleVotes = 0.7;  // pillars do get moved

PoseInformation Together(const AnchorFit& fit) {
  PoseInformation all = fit.poles;
  all += WithSharedError(fit.ground.information, kGroundSigmaM, kGroundSigmaM / kLeverM);
  all += WithSharedError(fit.walls.information, kWallSigmaM, kWallSigmaM / kLeverM);
  return all;
}

Pose Settled(Anchors& anchors, const Pose& stated) {
  const Matrix6d prior = MakeReach(kPriorSigmaM, kPriorSigmaM / kLeverM).cwiseAbs2().asDiagonal();
  Pose pose = stated;
  for (const double reach_m : kReachesM) {
    const AnchorFit fit = anchors.Fit(pose, MakeReach(reach_m, reach_m / kLeverM / 2));
    pose = Plus(pose, Corrected({Minus(stated, pose), prior}, Together(fit)).offset);
  }
  return pose;
}

// Keeps the worst of what is found.
class Verdict {
 public:
  void Add(Misfit misfit, double weight, std::string reason) {
    if (weight >= worst_.weight || worst_.weight < kMinWeight) return;
    worst_.misfit = misfit;
    worst_.weight = weight;
    worst_.reason = std::move(reason);
  }

  Alignment Finish(const Pose& map_from_submap) && {
    worst_.map_from_submap = map_from_submap;
    if (worst_.weight < kMinWeight) {
      worst_.weight = 0;
    } else {
      worst_.misfit = Misfit::kNone;
    }
    return std::move(worst_);
  }

 private:
  Alignment worst_{Misfit::kNone, 1, {}, Pose::Identity()};
};

void JudgeShape(const AnchorFit& fit, Verdict& verdict) {
  if (fit.ground.points >= kMinPoints) {
    verdict.Add(
        Misfit::kDistorted, kGroundOffShare.Weight(1 - fit.ground.share),
        absl::StrFormat("%.0f %% of its ground lies off the map's; check the LiDARs' mounts",
                        100 * (1 - fit.ground.share)));
  }
  for (const auto& [name, anchor] :
       {std::pair("ground is", &fit.ground), {"walls are", &fit.walls}}) {
    if (anchor->points < kMinPoints || anchor->share < kMinWallShare) continue;
    verdict.Add(Misfit::kDistorted, kSpreadM.Weight(anchor->spread_m),
                absl::StrFormat("its %s blurred by %.1f cm; check the LiDARs' mounts and clocks",
                                name, 100 * anchor->spread_m));
  }
}

void JudgePlace(const AnchorFit& fit, const PaintFit& paint, Verdict& verdict) {
  const bool has_walls = fit.walls.points >= kMinPoints;
  const bool walls_hold = has_walls && fit.walls.share >= kMinWallShare;
  const double in_favour =
      fit.standing_poles + (paint.holds ? kPaintVotes : 0) + (walls_hold ? 1 : 0);
  const double against =
      kDisplacedPoleVotes * fit.displaced_poles + (paint.off_m > 0 ? kPaintVotes : 0);
  if (in_favour == 0 && against == 0 && !has_walls) {
    verdict.Add(Misfit::kUnanchored, 0, "it shows no surveyed pole, wall or paint");
  } else if (in_favour <= against) {
    verdict.Add(
        Misfit::kMisplaced, 0,
        absl::StrFormat(
            "%d of %d poles and %.0f %% of the walls are where the map has them%s",
            fit.standing_poles, fit.standing_poles + fit.displaced_poles, 100 * fit.walls.share,
            paint.off_m > 0 ? absl::StrFormat(", and the paint is %.2f m off", paint.off_m) : ""));
  } else if (fit.standing_poles == 0 && !paint.holds) {
    const Eigen::Vector2d held = Extremes(Together(fit).hessian.topLeftCorner<2, 2>());
    if (held[0] * Square(kSigmaM.good) >= 1) return;
    verdict.Add(Misfit::kUnanchored, kHalfHeldWeight, "the survey holds it in one direction only");
  }
}

}  // namespace

std::string_view MisfitName(Misfit misfit) {
  constexpr std::array<std::string_view, 5> kNames = {"", "uncertain", "unanchored", "misplaced",
                                                      "distorted"};
  return kNames.at(static_cast<std::size_t>(misfit));
}

std::vector<TileId> TilesUnder(const Submap& submap) {
  std::set<TileId> tiles;
  Eigen::AlignedBox2d known;  // the last tile, which most neighbours in the lists share
  const auto place_of = [&](const Eigen::Vector2f& point) -> Eigen::Vector2d {
    return submap.origin.head<2>() + point.cast<double>();
  };
  const auto add = [&](const Eigen::Vector2f& point) {
    if (known.contains(place_of(point))) return;
    const Eigen::Vector2d corner =
        TileOrigin(*tiles.insert(TileAt(place_of(point))).first).head<2>();
    known = {corner, corner + Eigen::Vector2d::Constant(kTileSizeM - 1e-6)};
  };
  // These lists are in order, so the rest of a row in the same tile can be passed over.
  const auto add_rows = [&](const auto& cells, const auto& point_of) {
    for (auto cell = cells.begin(); cell != cells.end();) {
      add(point_of(*cell));
      const auto alike = [&, x = cell->x](const auto& next) {
        return next.x == x && known.contains(place_of(point_of(next)));
      };
      constexpr int kStride = 8;
      while (cells.end() - cell > kStride && alike(cell[kStride])) cell += kStride;
      cell = std::find_if_not(cell + 1, cells.end(), alike);
    }
  };
  for (const SurfacePoint& point : submap.surface) add(point.position.head<2>());
  add_rows(submap.ground,
           [](const GroundSample& sample) -> Eigen::Vector2f { return PlaceOf(sample).head<2>(); });
  add_rows(submap.free, [](const FreeColumn& column) -> Eigen::Vector2f {
    return Eigen::Vector2f(column.x, column.y) * kSpaceCellM;
  });
  return {tiles.begin(), tiles.end()};
}

Alignment Align(const Submap& submap, const MapView& map) {
  Anchors anchors(submap, map);
  const Pose stated = LevelPose(submap.map_from_base.translation(), 0);
  const Pose settled = Settled(anchors, stated);
  const AnchorFit fit = anchors.Fit(settled, Reach::Zero());

  Verdict verdict;
  const double sigma_m =
      std::sqrt(std::max(0.0, Extremes(submap.covariance.topLeftCorner<2, 2>())[1]));
  verdict.Add(Misfit::kUncertain, kSigmaM.Weight(sigma_m),
              absl::StrFormat("its pose is uncertain by %.1f cm", 100 * sigma_m));
  JudgeShape(fit, verdict);
  JudgePlace(fit, anchors.FitPaint(settled), verdict);
  const Vector6d correction = Minus(settled, stated);
  const double off_m =
      std::hypot(correction.head<3>().norm(), kLeverM * correction.tail<3>().norm());
  verdict.Add(
      Misfit::kMisplaced, kCorrectionM.Weight(off_m),
      absl::StrFormat("it lies %.1f cm and %.2f degrees off the survey",
                      100 * correction.head<3>().norm(), Degrees(correction.tail<3>().norm())));
  return std::move(verdict).Finish(settled *
                                   Eigen::Translation3d(submap.origin - stated.translation()));
}

}  // namespace pilotage::change
