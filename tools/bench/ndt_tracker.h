// The baseline: PCL's normal distributions transform. Only its .cc file includes PCL's
// registration, which takes a minute to compile.
#pragma once

#include <memory>
#include <span>

#include <Eigen/Core>

#include "core/geometry/pose.h"

namespace pilotage {

class NdtTracker {
 public:
  // Floats must hold the map's coordinates to a millimetre.
  explicit NdtTracker(std::span<const Eigen::Vector3f> map);
  ~NdtTracker();

  // Thins a deskewed frame, given in the base frame, and returns its map_from_base.
  Pose Align(std::span<const Eigen::Vector3f> frame, const Pose& predicted);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
