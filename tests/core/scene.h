// Small scenes of points, for tests of the map and of matching.
#pragma once

#include <cmath>
#include <memory>
#include <random>
#include <vector>

#include "core/geometry/pose.h"
#include "core/map/map_builder.h"
#include "core/map/map_view.h"
#include "core/sensors/cloud.h"

namespace pilotage {

class Scene {
 public:
  explicit Scene(unsigned seed = 1) : random_(seed) {}
  explicit Scene(std::vector<MapPoint> points) : points_(std::move(points)) {}

  // A rectangle from `corner` along two edges, with about one point in 10 cm.
  Scene& Patch(const Eigen::Vector3d& corner, const Eigen::Vector3d& u, const Eigen::Vector3d& v,
               float intensity = 10) {
    const int count = static_cast<int>(100 * u.cross(v).norm());
    for (int i = 0; i < count; ++i) {
      const double along = Uniform();
      Add(corner + along * u + Uniform() * v, intensity);
    }
    return *this;
  }
  Scene& Floor(double half_size) {
    return Patch({-half_size, -half_size, 0}, {2 * half_size, 0, 0}, {0, 2 * half_size, 0});
  }
  // 20 cm across and 1.5 m high, seen only from the side of `viewer`.
  Scene& Pillar(const Eigen::Vector2d& axis, const Eigen::Vector2d& viewer, int count = 120) {
    const Eigen::Vector2d toward = (viewer - axis).normalized();
    for (int i = 0; i < count; ++i) {
      const double across = 2 * Uniform() - 1;
      const Eigen::Vector2d place =
          axis + 0.1 * (across * Eigen::Vector2d(-toward.y(), toward.x()) +
                        std::sqrt(1 - across * across) * toward);
      Add({place.x(), place.y(), 1.5 * Uniform()}, 60);
    }
    return *this;
  }

  std::vector<Tile> Tiles(const Eigen::Vector3d& shift = Eigen::Vector3d::Zero()) const {
    MapBuilder builder;
    for (const MapPoint& point : points_) builder.Add({point.position + shift, point.intensity});
    std::vector<Tile> tiles;
    for (const TileId id : builder.TileIds()) tiles.push_back(builder.Build(id, 1));
    return tiles;
  }
  MapView View(const Eigen::Vector3d& shift = Eigen::Vector3d::Zero()) const {
    std::vector<std::shared_ptr<const IndexedTile>> indexed;
    for (Tile& tile : Tiles(shift)) {
      indexed.push_back(std::make_shared<IndexedTile>(std::move(tile)));
    }
    return MapView(std::move(indexed));
  }
  Cloud SeenFrom(const Eigen::Vector3d& lidar) const {
    Cloud cloud;
    for (const MapPoint& point : points_) {
      cloud.Add((point.position - lidar).cast<float>(), point.intensity);
    }
    cloud.Finish();
    return cloud;
  }

 private:
  double Uniform() { return std::uniform_real_distribution<double>()(random_); }
  void Add(Eigen::Vector3d position, float intensity) {
    for (double& coordinate : position) coordinate += noise_(random_);
    points_.push_back({position, intensity});
  }

  std::mt19937 random_;
  std::normal_distribution<double> noise_{0, 0.01};
  std::vector<MapPoint> points_;
};

}  // namespace pilotage
