// What a drive met, seen from above in the map frame and thinned to what a picture can show.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "core/objects/object.h"

namespace pilotage {

struct PlacedSweep;

class TrafficLog {
 public:
  struct Trail {
    // At each half metre and each change of motion state. The last is the latest.
    std::vector<Object> steps;
    std::int64_t moving_frames = 0;
    double speed_sum_mps = 0;  // over those
  };
  using Cell = std::pair<std::int64_t, std::int64_t>;

  void Add(TimeNs time, const Pose& map_from_base, std::span<const Object> objects);
  void Add(const PlacedSweep& sweep);

  double duration_s() const { return Seconds(last_time_ - first_time_); }
  const std::vector<Eigen::Vector2d>& path() const { return path_; }
  const std::map<std::int64_t, Trail>& trails() const { return trails_; }  // by id
  // Where something stands that is no mover, and in how many sweeps.
  const std::map<Cell, int>& scene() const { return scene_; }
  double cell_m() const { return cell_m_; }

 private:
  bool OnMover(const Eigen::Vector2d& place) const;
  void CoarsenScene();

  TimeNs first_time_ = 0;
  TimeNs last_time_ = 0;
  std::vector<Eigen::Vector2d> path_;
  std::map<std::int64_t, Trail> trails_;
  std::vector<Box> movers_;       // of the last frame
  std::map<int, TimeNs> sweeps_;  // the last that was taken from each LiDAR
  std::map<Cell, int> scene_;
  double cell_m_ = 0.25;
};

}  // namespace pilotage
