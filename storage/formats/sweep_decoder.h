// From a driver's point cloud to a sweep, whatever the driver's habits.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/measurements.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {

// For one LiDAR. No message states the unit of its points' times, so it is the largest of s, ms,
// µs and ns in which a sweep lasts no longer than a sweep can.
class SweepDecoder {
 public:
  // Show it the first few clouds, so that one odd cloud does not set the unit.
  absl::Status Learn(const CloudMessage& cloud);
  // What it has learnt, for the user.
  std::string Habit() const;

  // Drops NaN and zero returns. Gives nothing if the points' times cannot be those of one sweep.
  absl::StatusOr<std::optional<Sweep>> Decode(const CloudMessage& cloud);
  // What was amiss with the clouds decoded so far, a line each.
  std::vector<std::string> Warnings() const;

 private:
  std::optional<double> LearntUnit() const;

  std::vector<double> units_s_;  // of each cloud learnt from, sorted
  std::int64_t overlong_ = 0;
  std::int64_t on_other_clock_ = 0;
};

}  // namespace pilotage
