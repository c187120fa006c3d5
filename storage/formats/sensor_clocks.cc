#include "storage/formats/sensor_clocks.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

constexpr std::size_t kMaxDelays = 200;

// Whether the sensor's latency can explain how its delay differs from the reference's.
bool Follows(const SensorClock& clock, const SensorClock& reference) {
  return std::abs(clock.delay_s - reference.delay_s) <= clock.max_latency_s;
}

}  // namespace

void Presence::Add(TimeNs time) {
  if (messages_++ == 0) first_ = time;
  if (time - last_ > longest_.length) longest_ = {last_, time - last_};
  last_ = time;
}

std::optional<std::string> Presence::SilenceWarning(TimeNs now) const {
  const Gap gap = now - last_ > longest_.length ? Gap{last_, now - last_} : longest_;
  const double usual_s = Seconds(now - gap.length) / static_cast<double>(messages_ + 1);
  if (Seconds(gap.length) <= std::max(1.0, 10 * usual_s)) return std::nullopt;
  return absl::StrFormat("silent for %.1f s, from %.1f s into the recording", Seconds(gap.length),
                         Seconds(gap.start));
}

std::optional<std::string> Presence::ApartWarning(const Presence& other,
                                                  const std::string& other_name,
                                                  double offset_s) const {
  if (messages_ < 2 || other.messages_ < 2) return std::nullopt;
  if (Seconds(std::max(first_ - other.last_, other.first_ - last_)) < 1) return std::nullopt;
  const double later_s = Seconds(first_ - other.first_);
  return absl::StrFormat(
      "its stamps start %.3f s %s those of %s and never overlap them, so it is on another clock; "
      "if both started together, give it `time_offset_s: %.3f` in the rig",
      std::abs(later_s), later_s > 0 ? "after" : "before", other_name, offset_s - later_s);
}

void StampDelays::Add(TimeNs stamp, TimeNs arrival) {
  if (delays_s_.empty()) first_stamp_ = stamp;
  advanced_ = advanced_ || stamp != first_stamp_;
  if (delays_s_.size() < kMaxDelays) delays_s_.push_back(Seconds(arrival - stamp));
}

std::optional<double> StampDelays::MedianS() const {
  if (delays_s_.empty()) return std::nullopt;
  std::vector<double> sorted = delays_s_;
  std::sort(sorted.begin(), sorted.end());
  return sorted[sorted.size() / 2];
}

bool StampDelays::AreAllZero() const {
  return std::all_of(delays_s_.begin(), delays_s_.end(),
                     [](double delay_s) { return std::abs(delay_s) < 1e-6; });
}

bool StampDelays::StampsStandStill() const { return delays_s_.size() >= 5 && !advanced_; }

std::vector<std::string> ClockWarnings(const std::vector<SensorClock>& clocks) {
  if (clocks.empty()) return {};
  // The clock that most sensors share; of equals, the nearest to the recorder's.
  const auto standing = [&](const SensorClock& clock) {
    return std::pair(std::count_if(clocks.begin(), clocks.end(),
                                   [&](const SensorClock& other) { return Follows(other, clock); }),
                     -std::abs(clock.delay_s));
  };
  const SensorClock& common = *std::max_element(
      clocks.begin(), clocks.end(),
      [&](const SensorClock& a, const SensorClock& b) { return standing(a) < standing(b); });
  std::vector<std::string> warnings;
  for (const SensorClock& clock : clocks) {
    if (Follows(clock, common)) continue;
    const double behind_s = clock.delay_s - common.delay_s;
    warnings.push_back(absl::StrFormat(
        "%s: on another clock than %s: of messages that arrive together, its stamps are %.3f s %s; "
        "synchronize the clocks, or give it `time_offset_s: %.3f` in the rig, which is right to "
        "within the drivers' latencies",
        clock.name, common.name, std::abs(behind_s), behind_s > 0 ? "behind" : "ahead",
        clock.offset_s + behind_s));
  }
  return warnings;
}

}  // namespace pilotage
