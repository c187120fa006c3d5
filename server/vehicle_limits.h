// What one vehicle, known by its certificate, may ask of the server.
#pragma once

#include <cstdint>

namespace pilotage {

// A vehicle at work uses a tenth of each, or less.
struct VehicleLimits {
  std::int64_t open_calls = 64;
  std::int64_t requests_per_second = 200;  // calls, messages on streams, and tiles
  std::int64_t upload_kb_per_second = 2'000;
  std::int64_t download_kb_per_second = 20'000;
};

}  // namespace pilotage
