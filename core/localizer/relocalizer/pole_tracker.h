// Finds thin things that stand alone, without a map, and keeps them in the odom frame.
#pragma once

#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/cloud.h"

namespace pilotage {

class PoleTracker {
 public:
  void Add(const Cloud& cloud, const Pose& odom_from_cloud);
  // The best few that were seen in the same place again and again, the best first.
  std::vector<Eigen::Vector2d> Landmarks() const;

 private:
  struct Track {
    Eigen::Vector2d position;
    double weight = 0;  // of its sightings, which is higher for those with more returns
    int sightings = 0;
    int last_sweep = 0;
  };

  void Note(const Eigen::Vector2d& position, double weight);

  std::vector<Track> tracks_;
  int sweeps_ = 0;
};

}  // namespace pilotage
