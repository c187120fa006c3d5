#include "tools/commands/traffic_log.h"

#include <algorithm>
#include <cmath>

#include "core/localizer/placed_sweep.h"

namespace pilotage {
namespace {

constexpr double kStepM = 0.5;
constexpr double kSweepPeriodS = 0.25;
constexpr double kStandingM = 0.3;   // a cell whose returns span less in height is ground
constexpr double kMoverMarginM = 1;  // its box is a frame old
constexpr std::size_t kMaxCells = 1 << 21;

Eigen::Vector2d PlaceOf(const Object& object) { return object.box.centre.head<2>(); }

// The last of `steps` is only the latest, and gives way until it is `apart` from the one before.
template <typename Step, typename Apart>
void Extend(std::vector<Step>& steps, const Step& step, const Apart& apart) {
  if (steps.size() >= 2 && !apart(steps[steps.size() - 2], steps.back())) steps.pop_back();
  steps.push_back(step);
}

}  // namespace

void TrafficLog::Add(TimeNs time, const Pose& map_from_base, std::span<const Object> objects) {
  if (path_.empty()) first_time_ = time;
  last_time_ = time;
  Extend(
      path_, Eigen::Vector2d(map_from_base.translation().head<2>()),
      [](const Eigen::Vector2d& a, const Eigen::Vector2d& b) { return (a - b).norm() > kStepM; });
  movers_.clear();
  for (const Object& object : objects) {
    Trail& trail = trails_[object.id];
    Extend(trail.steps, object, [](const Object& a, const Object& b) {
      return a.moving != b.moving || (PlaceOf(a) - PlaceOf(b)).norm() > kStepM;
    });
    if (!object.moving) continue;
    ++trail.moving_frames;
    trail.speed_sum_mps += object.velocity.norm();
    movers_.push_back(object.box);
  }
}

void TrafficLog::Add(const PlacedSweep& sweep) {
  const Estimate& estimate = sweep.estimate;
  if (!estimate.has_pose || estimate.status == TrackingStatus::kLost) return;
  const auto [last, is_first] = sweeps_.try_emplace(sweep.lidar, estimate.time);
  if (!is_first && Seconds(estimate.time - last->second) < kSweepPeriodS) return;
  last->second = estimate.time;

  const Pose map_from_cloud = estimate.map_from_base * sweep.base_from_cloud;
  std::map<Cell, std::pair<double, double>> heights;
  for (const TilePoint& point : sweep.points) {
    const Eigen::Vector3d place = map_from_cloud * point.position.cast<double>();
    const Cell cell(std::llround(place.x() / cell_m_), std::llround(place.y() / cell_m_));
    auto& [low, high] = heights.try_emplace(cell, place.z(), place.z()).first->second;
    low = std::min(low, place.z());
    high = std::max(high, place.z());
  }
  for (const auto& [cell, height] : heights) {
    const Eigen::Vector2d index(static_cast<double>(cell.first), static_cast<double>(cell.second));
    if (height.second - height.first >= kStandingM && !OnMover(index * cell_m_)) ++scene_[cell];
  }
  if (scene_.size() > kMaxCells) CoarsenScene();
}

bool TrafficLog::OnMover(const Eigen::Vector2d& place) const {
  return std::any_of(movers_.begin(), movers_.end(), [&](const Box& box) {
    const Eigen::Vector2d offset =
        Eigen::Rotation2Dd(-box.yaw_rad) * (place - box.centre.head<2>());
    return (offset.cwiseAbs() - box.size.head<2>() / 2).maxCoeff() < kMoverMarginM;
  });
}

void TrafficLog::CoarsenScene() {
  std::map<Cell, int> coarse;
  for (const auto& [cell, sweeps] : scene_) coarse[{cell.first >> 1, cell.second >> 1}] += sweeps;
  scene_ = std::move(coarse);
  cell_m_ *= 2;
}

}  // namespace pilotage
