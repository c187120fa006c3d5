#include "tools/sim/path.h"

#include <algorithm>
#include <cstddef>

namespace pilotage::sim {

double Step(double x, double width) {
  const double u = std::clamp(x / width, 0.0, 1.0);
  return u * u * u * (10 + u * (6 * u - 15));
}

double Ramp(double x, double width) {
  if (x >= width) return x - width / 2;
  const double u = std::max(x / width, 0.0);
  return width * u * u * u * u * (2.5 + u * (u - 3));
}

Path::Path(const std::vector<Eigen::Vector2d>& waypoints, bool loop, double corner_length_m,
           double length_m)
    : corner_length_m_(corner_length_m) {
  const std::size_t count = waypoints.size();
  const auto leg = [&](std::size_t i) -> Eigen::Vector2d {
    return waypoints[(i + 1) % count] - waypoints[i % count];
  };
  start_ = {waypoints.front(), leg(0).normalized()};
  double along_m = leg(0).norm();
  for (std::size_t i = 1; along_m < length_m + corner_length_m && (loop || i + 1 < count); ++i) {
    corners_.push_back({along_m, leg(i).normalized() - leg(i - 1).normalized()});
    along_m += leg(i).norm();
  }
}

Path::Point Path::At(double along_m) const {
  Point point{start_.place + along_m * start_.tangent, start_.tangent};
  for (const Corner& corner : corners_) {
    const double into_m = along_m - corner.along_m + corner_length_m_ / 2;
    if (into_m <= 0) break;
    point.place += Ramp(into_m, corner_length_m_) * corner.change;
    point.tangent += Step(into_m, corner_length_m_) * corner.change;
  }
  return point;
}

}  // namespace pilotage::sim
