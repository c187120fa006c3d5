// A sliding-window pose graph over odometry, preintegrated IMU and matches against the prior map:
// a second opinion on the filter's pose, and a smoothed pose for the last few seconds.
//
// The nodes are poses in the map, with no local-to-global variable: odometry and the IMU enter
// only as relative motion, so that variable would add nothing but a second gauge to fix. Instead
// map_from_odom is read off the newest node.
#pragma once

#include <optional>

#include "core/localizer/graph/imu_chain.h"
#include "core/localizer/graph/window.h"
#include "core/localizer/pose_fit.h"

namespace pilotage {

// The same cost on the error of the base's pose, from one on the error of a cloud's.
PoseInformation AboutBase(const PoseInformation& match, const Pose& map_from_cloud,
                          const Pose& map_from_base);

// Inputs come in time order. One that is out of order or not finite is ignored.
class PoseGraph {
 public:
  explicit PoseGraph(const std::optional<Pose>& base_from_imu);

  void AddImu(const ImuSample& sample);
  // `match` is a cost on the base pose's error (see state.h) from `map_from_base`, of any rank.
  // `map_from_base` serves only as the point of linearization. A sweep half a second or more after
  // the newest node becomes a node, and the window is solved again.
  void AddSweep(TimeNs time, const Pose& odom_from_base, const Pose& map_from_base,
                const PoseInformation& match);
  // Forgets everything. Call it when the vehicle is placed anew: to the graph, matches that
  // suddenly put it elsewhere are outliers.
  void Reset();

  // All three are empty until the matches have fixed x and y to 0.2 m and yaw to 0.3 degrees.
  std::optional<Pose> MapFromOdom() const;
  // Also empty outside the window, which runs from the tenth newest node to the newest sweep.
  std::optional<Pose> MapFromBaseAt(TimeNs time) const;
  // Of the newest node's x and y. It takes all errors as independent, so it is too small where the
  // matches share an error of the map, or the odometry drifts steadily for long.
  std::optional<Eigen::Matrix2d> HorizontalCovariance() const;

 private:
  void AddNode(TimeNs time, const Pose& odom_from_base, const Pose& map_from_base);
  void Smooth();

  graph::Window window_;
  graph::ImuChain imu_;
  std::optional<Eigen::Matrix2d> covariance_;  // set once the pose has been fixed
};

}  // namespace pilotage
