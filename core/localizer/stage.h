// The parts of the localizer's work, as a benchmark tells them apart.
#pragma once

#include <cstdint>

namespace pilotage {

// Between sweeps it is kFilter.
enum class Stage : std::uint8_t {
  kFilter,    // prediction, the IMU and the wheels
  kDeskew,    // with the gathering into cells
  kObjects,   // detecting and tracking them, and taking out their points
  kGround,    // matching paint and kerbs
  kMatch,     // the iterated update against the prior and local maps
  kKeyframe,  // adding to the local map
  kReview,    // judging the pose, and searching for it
};

}  // namespace pilotage
