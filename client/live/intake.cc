#include "client/live/intake.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

constexpr double kSilentPeriods = 2.5;

int LidarOf(const Intake::Arrived& sweep) { return std::get<Sweep>(sweep.measurement).lidar; }

absl::Status NoRig() { return absl::FailedPreconditionError("there is no rig yet; set it first"); }

}  // namespace

void Intake::Sensor::Hear(TimeNs now) {
  gaps_s = {gaps_s[1], Seconds(now - heard.value_or(now))};
  heard = now;
}

// The shorter gap is its period, as an outage is none.
bool Intake::Sensor::IsSilent(TimeNs now) const {
  const double period_s = std::min(gaps_s[0], gaps_s[1]);
  return !heard || Seconds(now - *heard) > std::max(kSilenceS, kSilentPeriods * period_s);
}

void Intake::BeginEra() {
  ++era_;
  samples_.clear();
  sweeps_.clear();
  next_.detections.clear();
}

void Intake::SetGuess(const PoseGuess& guess) {
  next_.guess = guess;
  clock_.Forget();
  BeginEra();
}

void Intake::SetRig(LiveRig rig) {
  if (rig_ && SameRig(*rig_, rig)) return;
  sensors_.clear();
  if (rig.rig.base_from_imu) sensors_.push_back({"IMU"});
  if (rig.rig.has_wheels) sensors_.push_back({"wheels"});
  for (std::size_t i = 0; i < rig.rig.lidars.size(); ++i) {
    const std::string& name = rig.rig.lidars[i].name;
    sensors_.push_back({name.empty() ? absl::StrCat("LiDAR ", i) : name});
  }
  clock_.Forget();
  BeginEra();
  next_.rig = rig_ = std::move(rig);
}

absl::Status Intake::Push(Detections detections) {
  if (!rig_) return NoRig();
  if (!rig_->own_detector) {
    return absl::InvalidArgumentError("detections need a rig that says it has its own detector");
  }
  RETURN_IF_ERROR(CheckStamp(detections.time));
  if (detections.found.size() > kMaxDetections || !std::ranges::all_of(detections.found, IsSound)) {
    return absl::InvalidArgumentError(
        absl::StrCat("give at most ", kMaxDetections,
                     " boxes, each finite, with a size and a score from 0 to 1"));
  }
  std::vector<Detections>& waiting = next_.detections;
  if (waiting.size() == kMaxWaitingDetections) {
    waiting.erase(waiting.begin());
    ++counts_.samples_dropped;
  }
  waiting.push_back(std::move(detections));
  return absl::OkStatus();
}

bool Intake::Admit(const Measurement& measurement, TimeNs now) {
  using enum ClockWatch::Verdict;
  const auto* sweep = std::get_if<Sweep>(&measurement);
  const bool is_imu = std::holds_alternative<ImuSample>(measurement);
  ++(sweep != nullptr ? counts_.scans : is_imu ? counts_.imu : counts_.wheels);
  const auto first_lidar = static_cast<int>(sensors_.size() - rig_->rig.lidars.size());
  const int index = sweep != nullptr ? first_lidar + sweep->lidar : is_imu ? 0 : first_lidar - 1;
  const TimeNs stamp = TimeOf(measurement);
  Sensor& sensor = sensors_[index];
  if (std::exchange(sensor.stamp, stamp) == stamp) return true;  // to be counted as repeated
  const auto verdict = sim_time_ ? kTimely : clock_.Judge(index, sweep != nullptr, stamp, now);
  if (verdict == kAhead) {
    ++counts_.ahead;
    return false;
  }
  if (verdict == kStepped) {
    next_.clock_stepped = true;
    BeginEra();
  }
  heard_ = now;
  if (verdict != kOld && (sweep == nullptr || !sweep->points.empty())) sensor.Hear(now);
  return true;
}

absl::Status Intake::Push(Measurement measurement, TimeNs now) {
  if (!rig_) return NoRig();
  RETURN_IF_ERROR(CheckMeasurement(measurement, rig_->rig));
  if (!Admit(measurement, now)) return absl::OkStatus();
  if (const auto* sweep = std::get_if<Sweep>(&measurement)) {
    const int lidar = sweep->lidar;
    if (WaitingOf(lidar) == kMaxWaitingSweeps) {
      sweeps_.erase(std::ranges::find(sweeps_, lidar, LidarOf));
      ++counts_.scans_dropped;
    }
    sweeps_.push_back({std::move(measurement), now});
    return absl::OkStatus();
  }
  if (samples_.size() == kMaxWaitingSamples) {
    samples_.pop_front();
    ++counts_.samples_dropped;
  }
  samples_.push_back({std::move(measurement), now});
  return absl::OkStatus();
}

std::size_t Intake::WaitingOf(int lidar) const {
  return std::ranges::count(sweeps_, lidar, LidarOf);
}

bool Intake::empty() const {
  return samples_.empty() && sweeps_.empty() && !next_.rig && !next_.guess && !next_.fix &&
         next_.detections.empty();
}

Intake::Batch Intake::Take(TimeNs now) {
  Batch batch = std::exchange(next_, {});
  batch.era = era_;
  std::ranges::move(samples_, std::back_inserter(batch.measurements));
  samples_.clear();
  while (!sweeps_.empty()) {
    Arrived oldest = std::move(sweeps_.front());
    sweeps_.pop_front();
    if (Seconds(now - oldest.at) <= kMaxSweepWaitS || WaitingOf(LidarOf(oldest)) == 0) {
      // In its place among the samples, so that it is carried forward no further than it must be.
      const auto place = std::ranges::upper_bound(batch.measurements, oldest.at, {}, &Arrived::at);
      batch.measurements.insert(place, std::move(oldest));
      break;
    }
    ++counts_.scans_dropped;
  }
  return batch;
}

Hearing Intake::Listen(TimeNs now) const {
  Hearing hearing;
  hearing.has_rig = rig_.has_value();
  hearing.era = era_;
  if (const std::optional<TimeNs> lead = clock_.lead()) hearing.present = now + *lead;
  // However slow its sensors are, a vehicle that hears none cannot be predicted for longer.
  hearing.any = heard_ && Seconds(now - *heard_) <= kSilenceS;
  for (std::size_t i = 0; i < sensors_.size(); ++i) {
    const Sensor& sensor = sensors_[i];
    if (sensor.IsSilent(now)) {
      hearing.silent.push_back(sensor.name);
    } else if (i >= sensors_.size() - rig_->rig.lidars.size()) {
      hearing.any_lidar = true;
    }
  }
  return hearing;
}

}  // namespace pilotage
