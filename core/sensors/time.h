// Sensor time, the only clock that the algorithms know.
#pragma once

#include <cmath>
#include <cstdint>

namespace pilotage {

// Nanoseconds: since the sensors' epoch for an instant, or the length of a span.
using TimeNs = std::int64_t;

constexpr double Seconds(TimeNs span) { return static_cast<double>(span) * 1e-9; }
inline TimeNs Nanoseconds(double seconds) { return std::llround(seconds * 1e9); }

}  // namespace pilotage
