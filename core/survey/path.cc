#include "core/survey/path.h"

#include <algorithm>
#include <array>

#include "core/localizer/deskew.h"

namespace pilotage::survey {

Pose Path::At(TimeNs time) const {
  const auto after = std::ranges::lower_bound(points, time, {}, &Point::time);
  if (after == points.end()) return points.back().world_from_base;
  if (after == points.begin()) return after->world_from_base;
  const Point& before = *std::prev(after);
  const double share = Seconds(time - before.time) / Seconds(after->time - before.time);
  return Plus(before.world_from_base,
              share * Minus(after->world_from_base, before.world_from_base));
}

Scan Deskewed(const Sweep& sweep, const Rig& rig, const Path& path) {
  constexpr float kMinRangeM = 0.7F;
  constexpr int kSteps = 10;
  const Pose& mount = rig.lidars[sweep.lidar].base_from_lidar;
  Scan scan{sweep.time, sweep.lidar, path.At(sweep.time), mount.translation().cast<float>(), {}};
  float span_s = 1e-6F;
  for (const LidarPoint& point : sweep.points) {
    if (point.age_s <= kMaxSweepS) span_s = std::max(span_s, point.age_s);
  }
  std::array<Eigen::Matrix4f, kSteps + 2> table;
  for (int step = 0; step < std::ssize(table); ++step) {
    const Pose then = path.At(sweep.time - Nanoseconds(1.0 * span_s * step / kSteps));
    table[step] = (scan.world_from_base.inverse() * then * mount).matrix().cast<float>();
  }
  scan.points.reserve(sweep.points.size());
  for (const LidarPoint& point : sweep.points) {
    const float squared_range = point.position.squaredNorm();
    if (!(point.age_s >= 0 && point.age_s <= span_s && squared_range > Square(kMinRangeM) &&
          squared_range < Square(Cloud::kMaxRangeM))) {
      continue;
    }
    const Eigen::Vector4f place = point.position.homogeneous();
    if (rig.body.contains((table[0] * place).head<3>().cast<double>())) continue;
    const float steps = point.age_s / span_s * kSteps;
    const int step = static_cast<int>(steps);
    const Eigen::Vector4f early = table[step] * place;
    const Eigen::Vector4f placed =
        early + (steps - static_cast<float>(step)) * (table[step + 1] * place - early);
    scan.points.push_back({placed.head<3>(), point.intensity, point.age_s});
  }
  return scan;
}

}  // namespace pilotage::survey
