#include "tools/sim/detector.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <vector>

namespace pilotage::sim {
namespace {

constexpr double kReachM = 60;
constexpr int kLeastReturns = 5;
constexpr double kUsualRangeM = 20;
// Standard deviations at the usual range. They are half of this at no range, and twice at 60 m.
constexpr double kPlaceNoiseM = 0.15;
constexpr double kYawNoiseRad = Radians(2);
constexpr double kSizeNoise = 0.03;
constexpr double kFlipChance = 0.03;

// A false box stays for a few frames at one place, as on something that looks like a car.
constexpr TimeNs kGhostLife = 300'000'000;
constexpr double kGhostCellM = 20;
constexpr int kGhostCells = 2;  // to each side
constexpr double kGhostChance = 0.02;
constexpr double kNearestGhostM = 10;

Box Disturbed(Box box, Random& random) {
  const double scale = 0.5 + 0.5 * box.centre.norm() / kUsualRangeM;
  box.centre += random.Normal3(scale * kPlaceNoiseM).cwiseProduct(Eigen::Vector3d(1, 1, 0.5));
  box.size += box.size.cwiseProduct(random.Normal3(scale * kSizeNoise));
  box.yaw_rad += random.Normal(scale * kYawNoiseRad);
  if (random.Chance(kFlipChance)) box.yaw_rad += std::numbers::pi;
  box.yaw_rad = WrapAngle(box.yaw_rad);
  return box;
}

// In the map frame.
std::vector<Box> Ghosts(TimeNs time, const Eigen::Vector3d& base, const Random& random) {
  const Random now = random.Fork("ghosts", time / kGhostLife);
  const Eigen::Vector2i middle = (base.head<2>() / kGhostCellM).array().floor().cast<int>();
  std::vector<Box> ghosts;
  for (int x = middle.x() - kGhostCells; x <= middle.x() + kGhostCells; ++x) {
    for (int y = middle.y() - kGhostCells; y <= middle.y() + kGhostCells; ++y) {
      Random cell = now.Fork("x", x).Fork("y", y);
      if (!cell.Chance(kGhostChance)) continue;
      const Eigen::Vector3d centre{kGhostCellM * (x + cell.Uniform()),
                                   kGhostCellM * (y + cell.Uniform()), base.z() + 0.75};
      if ((centre - base).norm() < kNearestGhostM) continue;
      ghosts.push_back({centre, {4.4, 1.8, 1.5}, cell.Uniform(0, std::numbers::pi)});
    }
  }
  return ghosts;
}

}  // namespace

Detections Detect(TimeNs time, const Pose& map_from_base, std::span<const TrueObject> truth,
                  const Random& random) {
  const Pose base_from_map = map_from_base.inverse();
  Random frame = random.Fork("frame", time);
  Detections detections{time, {}};
  for (const auto& [object, returns] : truth) {
    Random own = frame.Fork("object", object.id);
    const Box box = Placed(base_from_map, object.box);
    if (returns < kLeastReturns || box.centre.norm() > kReachM) continue;
    const double clarity = returns / (returns + 15.0);
    if (own.Chance(0.04 + 0.5 * (1 - clarity))) continue;
    const double score = std::clamp(0.35 + 0.55 * clarity + own.Normal(0.07), 0.05, 1.0);
    detections.found.push_back({object.kind, Disturbed(box, own), score});
  }
  for (const Box& ghost : Ghosts(time, map_from_base.translation(), random)) {
    detections.found.push_back({ObjectClass::kCar, Disturbed(Placed(base_from_map, ghost), frame),
                                frame.Uniform(0.1, 0.55)});
  }
  return detections;
}

}  // namespace pilotage::sim
