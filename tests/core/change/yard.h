// A small yard on two tiles, as a survey gives it and as a vehicle's submap does.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <vector>

#include "core/change/space_grid.h"
#include "core/change/submap.h"
#include "core/map/map_builder.h"

namespace pilotage::change::yard {

// The ground reaches from (16, 4) to (48, 20), in tiles (0, 0) and (1, 0). The lane is at y = 12.
inline constexpr double kGroundZ = 0.1;
inline constexpr double kLaneY = 12;

// A face along x.
struct Wall {
  double from_x;
  double to_x;
  double y;
  double top_z;

  // With a margin of half a voxel, and without the ground.
  bool Holds(const Eigen::Vector3d& point) const {
    return point.x() > from_x - 0.25 && point.x() < to_x + 0.25 && std::abs(point.y() - y) < 0.25 &&
           point.z() > 0.5;
  }
};

inline constexpr Wall kBackWall = {18, 46, 19.2, 3};      // always there
inline constexpr Wall kOldWall = {20, 26, 6.2, 2.5};      // in tile (0, 0)
inline constexpr Wall kNewWall = {29, 35, 16.2, 2.5};     // in both tiles; it hides the back wall
inline constexpr double kNewPaintX = 38, kNewPaintY = 8;  // the corner of 2 by 2 m

// The default is the day of the survey.
struct Scene {
  bool old_wall = true;
  bool new_wall = false;
  bool new_paint = false;
  double new_wall_shift_m = 0;  // in y
};

inline std::vector<Wall> WallsOf(const Scene& scene) {
  std::vector<Wall> walls = {kBackWall};
  if (scene.old_wall) walls.push_back(kOldWall);
  if (scene.new_wall) {
    walls.push_back(kNewWall);
    walls.back().y += scene.new_wall_shift_m;
  }
  return walls;
}

inline float BrightnessAt(const Scene& scene, double x, double y) {
  const bool dash = std::abs(y - kLaneY) < 0.25 && std::fmod(x, 5) < 2;
  const bool fresh =
      scene.new_paint && std::abs(x - kNewPaintX - 1) < 1 && std::abs(y - kNewPaintY - 1) < 1;
  return dash || fresh ? 70 : 12;
}

// The walls and three pillars, at this spacing.
inline std::vector<MapPoint> StandingPoints(const Scene& scene, double step_m) {
  std::vector<MapPoint> points;
  const auto add_column = [&](double x, double y, double top_z) {
    for (int k = 1; (k + 0.5) * step_m + kGroundZ < top_z; ++k) {
      points.push_back({{x, y, (k + 0.5) * step_m + kGroundZ}, 40});
    }
  };
  for (const Wall& wall : WallsOf(scene)) {
    for (int i = 0; wall.from_x + (i + 0.5) * step_m < wall.to_x; ++i) {
      add_column(wall.from_x + (i + 0.5) * step_m, wall.y, wall.top_z);
    }
  }
  for (const auto& [x, y] : {std::pair(19.2, 15.2), {31.2, 7.2}, {44.2, 15.2}}) {
    for (int i = 0; i < 4; ++i) {
      const double angle = (i + 0.5) * std::numbers::pi / 2;
      add_column(x + 0.1 * std::cos(angle), y + 0.1 * std::sin(angle), 2);
    }
  }
  return points;
}

template <typename Visit>
void VisitGround(double step_m, const Visit& visit) {
  for (int i = 0; (i + 0.5) * step_m < 32; ++i) {
    for (int j = 0; (j + 0.5) * step_m < 16; ++j)
      visit(16 + (i + 0.5) * step_m, 4 + (j + 0.5) * step_m);
  }
}

inline std::vector<MapPoint> SurveyOf(const Scene& scene = {}) {
  std::vector<MapPoint> points = StandingPoints(scene, 0.1);
  VisitGround(kGroundCellSizeM, [&](double x, double y) {
    points.push_back({{x, y, kGroundZ}, BrightnessAt(scene, x, y)});
  });
  return points;
}

inline std::vector<Tile> TilesOf(const Scene& scene = {}) {
  MapBuilder builder;
  for (const MapPoint& point : SurveyOf(scene)) builder.Add(point);
  std::vector<Tile> tiles;
  for (const TileId id : builder.TileIds()) tiles.push_back(builder.Build(id, /*version=*/1));
  return tiles;
}

// Whether a wall stands between the lane and this place, straight across.
inline bool Hidden(const std::vector<Wall>& walls, double x, double y) {
  return std::ranges::any_of(walls, [&](const Wall& wall) {
    return x > wall.from_x && x < wall.to_x && (y - wall.y) * (wall.y - kLaneY) > 0.01;
  });
}

// Eight seconds along the lane from `begin`, by a vehicle whose pose is off by `bias`. Its LiDAR
// reads brighter than the survey's.
inline Submap SubmapOf(const Scene& scene, TimeNs begin,
                       const Eigen::Vector3d& bias = Eigen::Vector3d::Zero()) {
  constexpr float kGain = 1.5F;
  const Eigen::Vector3d origin(-48, -68, -3);
  const std::vector<Wall> walls = WallsOf(scene);
  Submap submap;
  submap.begin = begin;
  submap.end = begin + Nanoseconds(8);
  submap.origin = origin;
  submap.map_from_base = LevelPose(Eigen::Vector3d(32, kLaneY, kGroundZ) + bias, 0);
  submap.covariance = Square(0.005) * Matrix6d::Identity();

  LayerGrid near_surface;
  for (const auto& [place, intensity] : StandingPoints(scene, kSpaceCellM)) {
    if (Hidden(walls, place.x(), place.y())) continue;
    const Eigen::Vector3f position = (place + bias - origin).cast<float>();
    submap.surface.push_back({position, kGain * intensity});
    near_surface.SetAround(CubeOf(position.x()), CubeOf(position.y()),
                           Thickened(std::uint64_t{1} << CubeOf(position.z()), 1));
  }
  const auto index = [&](double place, int axis, double cell_m) {
    return static_cast<std::uint16_t>((place - origin[axis]) / cell_m);
  };
  VisitGround(kGroundCellSizeM, [&](double x, double y) {
    if (Hidden(walls, x - bias.x(), y - bias.y())) return;
    submap.ground.push_back({index(x, 0, kGroundCellSizeM), index(y, 1, kGroundCellSizeM), 3,
                             static_cast<float>(kGroundZ + bias.z() - origin.z()),
                             kGain * BrightnessAt(scene, x - bias.x(), y - bias.y())});
  });
  VisitGround(kSpaceCellM, [&](double x, double y) {
    constexpr std::uint64_t kOpen = std::uint64_t{0xFFFF} << 13;  // from 0.25 to 4.25 m
    FreeColumn column{index(x, 0, kSpaceCellM), index(y, 1, kSpaceCellM), 0};
    column.layers = kOpen & ~near_surface.At(column.x, column.y);
    if (!Hidden(walls, x - bias.x(), y - bias.y())) submap.free.push_back(column);
  });
  return submap;
}

}  // namespace pilotage::change::yard
