// Trajectories as text: TUM (t x y z qx qy qz qw), KITTI (a 3 by 4 matrix, row by row) and EuRoC
// (nanoseconds, x y z qw qx qy qz).
#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"

namespace pilotage {

struct StampedPose {
  TimeNs time = 0;
  Pose pose = Pose::Identity();
};

struct Trajectory {
  std::vector<StampedPose> poses;  // at least one, in strictly rising time
  // False for KITTI, which has no stamps: row i is then given the time i * 0.1 s.
  bool has_stamps = true;
};

// Tells the formats apart by their header, or else by their number of columns.
absl::StatusOr<Trajectory> ReadTrajectory(const std::filesystem::path& path);

// Seconds with nine decimals, exactly.
std::string FormatStamp(TimeNs time);
// One line, with its line break.
std::string TumRow(const StampedPose& row);
absl::Status WriteTum(const std::filesystem::path& path, std::span<const StampedPose> poses);

}  // namespace pilotage
