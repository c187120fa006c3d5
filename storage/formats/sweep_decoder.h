// From a driver's point cloud to a sweep, whatever the driver's habits.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/measurements.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {

// Works out one LiDAR's habits from its first few clouds, so that one odd cloud sets none. No
// PointCloud2 states the unit of its points' times, so it is the largest of s, ms, µs and ns in
// which a sweep lasts no longer than a sweep can.
class LidarHabits {
 public:
  // What `given` states is kept.
  explicit LidarHabits(LidarConfig given) : config_(std::move(given)) {}

  absl::Status Learn(const CloudMessage& cloud, TimeNs arrival);
  // Ends the learning. `others_delay_s` is how long after their stamps other sensors' messages
  // arrive, which tells the recorder's clock from the sensors'.
  void Conclude(double others_delay_s);

  // What to decode by. Fields that were not named stay so, as they may change from cloud to cloud.
  const LidarConfig& config() const { return config_; }
  // The same, with the fields' names.
  LidarConfig SpeltOut() const;
  std::string Describe() const;
  // What no LiDAR could have measured, a line each.
  std::vector<std::string> Warnings() const;
  // From a cloud's stamp to its last point.
  double StampToEndS() const;

 private:
  struct Timing {
    TimeNs stamp = 0;
    double delay_s = 0;  // from the stamp to the arrival
    double first = 0;    // in the driver's unit, as is the span
    double span = 0;
  };

  // From one stamp to the next, or zero for a single cloud.
  double IntervalS() const;
  std::string DescribeTimes() const;

  LidarConfig config_;
  std::vector<Timing> clouds_;
  std::optional<Timing> typical_;  // of the clouds whose points have times
  std::string time_field_;
  std::string intensity_field_;
  bool time_is_too_coarse_ = false;
  bool end_told_by_arrival_ = false;
  bool big_endian_ = false;
  float max_intensity_ = 0;
  std::int64_t points_ = 0;
  std::int64_t returns_ = 0;
  std::int64_t far_returns_ = 0;
};

class SweepDecoder {
 public:
  explicit SweepDecoder(LidarConfig config) : config_(std::move(config)) {}

  // Drops NaN and zero returns. Gives nothing if the points' times cannot be those of one sweep.
  absl::StatusOr<std::optional<Sweep>> Decode(const CloudMessage& cloud);
  // What was amiss with the clouds decoded so far, a line each.
  std::vector<std::string> Warnings() const;

 private:
  LidarConfig config_;
  std::int64_t overlong_ = 0;
  std::int64_t on_other_clock_ = 0;
};

}  // namespace pilotage
