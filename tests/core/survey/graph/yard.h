// A small yard, and drives through it whose odometry drifts.
#pragma once

#include <random>
#include <vector>

#include "core/map/map_builder.h"
#include "core/survey/graph/survey_graph.h"

namespace pilotage::survey {

class Yard {
 public:
  void AddBox(const Eigen::Vector2d& centre, const Eigen::Vector3d& size, double yaw_rad = 0) {
    for (int side = 0; side < 4; ++side) {
      const Eigen::Matrix3d turn = Exp({0, 0, yaw_rad + Radians(90) * side});
      const Eigen::Vector3d middle(centre.x(), centre.y(), 0);
      walls_.push_back({middle + size[side % 2] / 2 * turn.col(0), turn.col(0),
                        size[1 - side % 2] * turn.col(1), size.z()});
    }
  }
  void AddPillar(const Eigen::Vector2d& axis) { pillars_.emplace_back(axis.x(), axis.y(), 0); }
  // Sheds of all sizes at all angles, along both sides of a way.
  void AddSheds(const Path& way) {
    for (std::size_t i = 0; i < way.points.size(); i += 9) {
      for (const double side : {-1, 1}) {
        const Eigen::Vector3d place(8 * Uniform(), side * (8 + 6 * Uniform()), 0);
        AddBox((way.points[i].world_from_base * place).head<2>(),
               {2 + 3 * Uniform(), 2 + 2 * Uniform(), 3 + Uniform()}, 3 * Uniform());
      }
    }
  }
  // Identical ones, either side of the x axis.
  void AddStacks() {
    for (int bay = -6; bay < 18; ++bay) {
      for (const double y : {-8, 8}) AddBox({12.8 * bay, y}, {10, 2.4, 2.6});
    }
  }

  // What faces the base within 22 m, with nothing hidden.
  Scan See(const Path::Point& truth) {
    constexpr double kRangeM = 22;
    const Eigen::Vector3d base = truth.world_from_base.translation();
    const Pose base_from_world = truth.world_from_base.inverse();
    Scan scan{.time = truth.time, .origin = {0, 0, 2}, .points = {}};
    const auto add = [&](Eigen::Vector3d point) {
      if ((point - base).norm() > kRangeM) return;
      for (double& coordinate : point) coordinate += 0.03 * (Uniform() - 0.5);
      scan.points.push_back({(base_from_world * point).cast<float>(), 10, 0});
    };
    for (int i = 0; i < 300; ++i)
      add(base + 14 * Eigen::Vector3d(Uniform() - 0.5, Uniform() - 0.5, 0));
    for (const auto& [foot, normal, along, height] : walls_) {
      if (normal.dot(base - foot) < 1 || (base - foot).norm() > kRangeM + along.norm()) continue;
      for (int i = 0; i < 1.5 * along.norm() * height; ++i) {
        const Eigen::Vector3d below = foot + (Uniform() - 0.5) * along;
        add(below + Eigen::Vector3d(0, 0, height * Uniform()));
      }
    }
    for (const Eigen::Vector3d& axis : pillars_) {
      const Eigen::Vector3d toward = (base - axis).normalized();
      for (int i = 0; i < 30; ++i) {
        const Eigen::Vector3d outward = Exp({0, 0, std::asin(2 * Uniform() - 1)}) * toward;
        add(axis + 0.1 * outward + Eigen::Vector3d(0, 0, 2 * Uniform()));
      }
    }
    return scan;
  }

  void Drive(const Path& truth, GraphDrive drive, SurveyGraph& graph) {
    graph.AddDrive(std::move(drive));
    for (const Path::Point& point : truth.points) {
      if (graph.Wants(point.time, 0)) graph.Add(See(point));
    }
  }

  std::vector<Tile> Tiles(const Path& truth) {
    MapBuilder builder;
    for (const Path::Point& point : truth.points) {
      for (const LidarPoint& seen : See(point).points) {
        builder.Add({point.world_from_base * seen.position.cast<double>(), seen.intensity});
      }
    }
    std::vector<Tile> tiles;
    for (const TileId id : builder.TileIds()) tiles.push_back(builder.Build(id, 1));
    return tiles;
  }

 private:
  struct Wall {
    Eigen::Vector3d foot;
    Eigen::Vector3d normal;
    Eigen::Vector3d along;
    double height;
  };

  double Uniform() { return std::uniform_real_distribution<double>()(random_); }

  std::mt19937 random_{1};
  std::vector<Wall> walls_;
  std::vector<Eigen::Vector3d> pillars_;
};

// A point each metre, at 5 m/s.
inline Path Way(Pose pose, int length_m, double turn_per_m = 0) {
  Path path;
  for (int i = 0; i <= length_m; ++i) {
    path.points.push_back({Nanoseconds(0.2 * i), pose});
    pose = pose * LevelPose({1.0001, 0, 0}, turn_per_m);
  }
  return path;
}

// In a frame of its own, turning by `drift_rad` too much each metre.
inline GraphDrive Odometry(const Path& truth, double drift_rad, const char* name = "drive") {
  GraphDrive drive{.name = name, .path = truth, .up = Eigen::Vector3d::UnitZ(), .fixes = {}};
  Pose pose = Pose::Identity();
  for (std::size_t i = 0; i < truth.points.size(); ++i) {
    if (i > 0) {
      pose = pose * truth.points[i - 1].world_from_base.inverse() *
             truth.points[i].world_from_base * LevelPose({0, 0, 0}, drift_rad);
    }
    drive.path.points[i].world_from_base = pose;
  }
  return drive;
}

inline double WorstError(const Path& path, const Path& truth) {
  double worst = 0;
  for (const auto& [time, pose] : truth.points) {
    worst = std::max(worst, (path.At(time).translation() - pose.translation()).norm());
  }
  return worst;
}

}  // namespace pilotage::survey
