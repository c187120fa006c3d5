// The `odom` frame: the motion that the filter has measured, without the map's corrections.
#pragma once

#include "core/localizer/sensor_models.h"

namespace pilotage {

// The pose hangs from the newest keyframe, which the map's corrections carry along with the
// vehicle. So it changes only with what the sensors say of the motion since.
class OdomFrame {
 public:
  // The frame is level, and the base has the place and heading of `odom_from_base` in it. All
  // keyframes are still the start's.
  OdomFrame(const State& state, const Pose& odom_from_base);

  Pose OdomFromMap(const State& state) const;
  // Call just before this LiDAR's keyframe becomes `map_from_keyframe`.
  void Rehang(const State& state, int lidar, const Pose& map_from_keyframe);

  // Follows that pose by the vehicle's twist, and makes up the difference at a crawl. The LiDARs'
  // return after a dropout corrects even the motion by decimetres; this never jumps.
  const Pose& smooth_odom_from_base() const { return smooth_; }
  // The filter has predicted `state` from `map_from_base_before`, over `seconds`.
  void Advance(const Pose& map_from_base_before, const State& state, double seconds);

 private:
  int lidar_ = 0;
  Pose odom_from_keyframe_;
  Pose smooth_;
};

}  // namespace pilotage
