// Posts and boxes on flat ground, and a spinning LiDAR that casts rays at them.
#pragma once

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/measurements.h"

namespace pilotage {

struct Street {
  struct Post {
    Eigen::Vector2d axis;
    double radius_m = 0.1;
    double height_m = 1.5;
  };
  static constexpr double kOutOfRangeM = 100;

  std::vector<Post> posts;
  std::vector<Eigen::AlignedBox3d> boxes;

  double Cast(const Eigen::Vector3d& from, const Eigen::Vector3d& ray) const {
    double range = ray.z() < 0 ? std::min(kOutOfRangeM, -from.z() / ray.z()) : kOutOfRangeM;
    for (const Post& post : posts) {
      const Eigen::Vector2d to_axis = post.axis - from.head<2>();
      const double level = ray.head<2>().norm();
      const double along = to_axis.dot(ray.head<2>()) / level;
      const double inside = Square(post.radius_m) - to_axis.squaredNorm() + Square(along);
      if (inside < 0 || along < 0) continue;
      const double hit = (along - std::sqrt(inside)) / level;
      if (from.z() + hit * ray.z() < post.height_m) range = std::min(range, hit);
    }
    for (const Eigen::AlignedBox3d& box : boxes) {
      const Eigen::Array3d low = (box.min() - from).array() / ray.array();
      const Eigen::Array3d high = (box.max() - from).array() / ray.array();
      const double hit = low.min(high).maxCoeff();
      if (hit > 0 && hit < low.max(high).minCoeff()) range = std::min(range, hit);
    }
    return range;
  }
};

struct Scanner {
  int beams = 16;  // from 15 degrees down to 15 up
  int columns = 1800;
  bool by_ring = false;
  bool clockwise = true;
  bool ringless = false;  // every shot at an elevation of its own
  double lost_share = 0.01;
  double drop_share = 0;  // of rain, within 12 m

  // With 2 cm of range noise.
  Sweep Scan(const Street& street, const Pose& street_from_lidar, unsigned seed = 1) const {
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> uniform;
    std::normal_distribution<double> noise(0, 0.02);
    const double phase = uniform(random);
    Sweep sweep{.time = 7, .lidar = 1, .points = {}};
    for (int shot = 0; shot < beams * columns; ++shot) {
      const int beam = by_ring ? shot / columns : shot % beams;
      const int column = by_ring ? shot % columns : shot / beams;
      const double up = Radians(30 * (ringless ? uniform(random) : beam / (beams - 1.0)) - 15);
      const double around = Radians(180 + (clockwise ? -360 : 360) * (column + phase) / columns);
      const Eigen::Vector3d ray(std::cos(up) * std::cos(around), std::cos(up) * std::sin(around),
                                std::sin(up));
      double range = street.Cast(street_from_lidar.translation(), street_from_lidar.linear() * ray);
      if (uniform(random) < drop_share) range = std::min(range, 0.5 + 11.5 * uniform(random));
      if (range >= Street::kOutOfRangeM || uniform(random) < lost_share) continue;
      sweep.points.push_back({((range + noise(random)) * ray).cast<float>(), 10, 0});
    }
    return sweep;
  }
};

}  // namespace pilotage
