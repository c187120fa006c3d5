// What a live vehicle has done since it started.
#pragma once

#include <cstdint>

#include "client/server_tiles.h"
#include "core/sensors/time_orderer.h"

namespace pilotage {

struct IntakeCounts {
  std::uint64_t imu = 0;
  std::uint64_t wheels = 0;
  std::uint64_t scans = 0;
  // Of those, for overload.
  std::uint64_t scans_dropped = 0;
  std::uint64_t samples_dropped = 0;
  std::int64_t ahead = 0;  // left out for their stamps
};

struct LiveCounts {
  IntakeCounts intake;
  DropCounts out_of_order;
  std::uint64_t estimator_starts = 0;
  std::uint64_t states = 0;
  ServerTilesCounts link;
  bool server_is_down = false;
};

}  // namespace pilotage
