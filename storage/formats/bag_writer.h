// Records measurements as an indexed, uncompressed ROS 1 bag.
#pragma once

#include <filesystem>
#include <memory>

#include <absl/status/statusor.h>

#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"

namespace pilotage {

// The base frame is base_link. A LiDAR's name is its frame, and its topic is /NAME/points. The
// other topics are /imu/data, /wheel/odometry and /tf_static.
class BagWriter {
 public:
  static absl::StatusOr<BagWriter> Create(const std::filesystem::path& path, const Rig& rig);

  BagWriter(BagWriter&& other) noexcept;
  BagWriter& operator=(BagWriter&& other) noexcept;
  ~BagWriter();

  // `arrival` is when the recorder received it. Times lie between 0 and 2^32 s.
  absl::Status Write(const Measurement& measurement, TimeNs arrival);
  // The file appears only now.
  absl::Status Commit();

 private:
  struct State;
  explicit BagWriter(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
