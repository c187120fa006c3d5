// Holds a vehicle's average upload to its share of the radio link, whatever its speed and sensors.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "core/sensors/time.h"
#include "storage/submap_codec.h"

namespace pilotage {

// It runs on sensor time, so a replay skips the same submaps each time.
class UploadBudget {
 public:
  static constexpr std::int64_t kBytesPerSecond = 50'000;

  // False, and nothing is spent, if that many bytes cannot be afforded at `time`.
  bool Spend(std::size_t bytes, TimeNs time) {
    const double passed_s = std::max(0.0, Seconds(time - last_.value_or(time)));
    last_ = time;
    left_ = std::min(kReserve, left_ + kBytesPerSecond * passed_s);
    if (left_ < static_cast<double>(bytes)) return false;
    left_ -= static_cast<double>(bytes);
    return true;
  }

 private:
  static constexpr double kReserve = kMaxSubmapBytes;

  double left_ = kReserve;
  std::optional<TimeNs> last_;
};

}  // namespace pilotage
