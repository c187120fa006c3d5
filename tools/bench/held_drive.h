// A drive's measurements in memory, so that it can be run many times without being read again.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"

namespace pilotage {

inline constexpr std::int64_t kMaxHeldPoints = 200'000'000;  // 4 GB

struct HeldDrive {
  Rig rig;
  std::vector<Measurement> measurements = {};  // in order of arrival
  std::int64_t points = 0;
  double frames = 0;         // a frame is one sweep of each LiDAR
  double reading_cpu_s = 0;  // spent in the source

  double MsAFrame(double seconds) const { return 1e3 * seconds / frames; }
  double PointsAFrame() const { return static_cast<double>(points) / frames; }
};

// Takes from `next` until it gives nothing, or warns and stops at kMaxHeldPoints.
absl::StatusOr<HeldDrive> HoldDrive(
    const Rig& rig, const std::function<absl::StatusOr<std::optional<Measurement>>()>& next);

}  // namespace pilotage
