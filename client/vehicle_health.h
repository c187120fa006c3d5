// What a vehicle tells the server about itself. VehicleHealth in map_service.proto has the
// meanings.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace pilotage {

struct VehicleHealth {
  std::uint64_t map_version = 0;
  std::uint64_t outbox_submaps = 0;
  std::optional<double> match_quality;
  std::vector<double> lidar_turns_rad;
  std::optional<double> wheel_scale;
  std::uint32_t silent_sensors = 0;
};

}  // namespace pilotage
