#include "client/live/intake.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

constexpr double kLongestPeriodS = 2;
constexpr double kSilentPeriods = 2.5;

int LidarOf(const Intake::Arrived& sweep) { return std::get<Sweep>(sweep.measurement).lidar; }

absl::Status NoRig() { return absl::FailedPreconditionError("there is no rig yet; set it first"); }

}  // namespace

void Intake::Sensor::Hear(TimeNs new_stamp, TimeNs now) {
  if (std::exchange(stamp, new_stamp) == new_stamp) return;
  // An outage is no period.
  if (const double gap_s = Seconds(now - heard.value_or(now)); gap_s < kLongestPeriodS) {
    period_s = period_s == 0 ? gap_s : period_s + 0.1 * (gap_s - period_s);
  }
  heard = now;
}

bool Intake::Sensor::IsSilent(TimeNs now) const {
  return !heard || Seconds(now - *heard) > std::max(kSilenceS, kSilentPeriods * period_s);
}

void Intake::SetRig(LiveRig rig) {
  if (rig_ && SameRig(*rig_, rig)) return;
  sensors_.clear();
  for (const LidarMount& lidar : rig.rig.lidars) {
    sensors_.push_back({lidar.name.empty() ? absl::StrCat("LiDAR ", sensors_.size()) : lidar.name});
  }
  if (rig.rig.base_from_imu) sensors_.push_back({"IMU"});
  if (rig.rig.has_wheels) sensors_.push_back({"wheels"});
  samples_.clear();
  sweeps_.clear();
  next_.detections.clear();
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

absl::Status Intake::Push(Measurement measurement, TimeNs now) {
  if (!rig_) return NoRig();
  RETURN_IF_ERROR(CheckMeasurement(measurement, rig_->rig));
  const TimeNs stamp = TimeOf(measurement);
  if (const auto* sweep = std::get_if<Sweep>(&measurement)) {
    const int lidar = sweep->lidar;
    ++counts_.scans;
    sensors_[lidar].Hear(stamp, now);
    if (WaitingOf(lidar) == kMaxWaitingSweeps) {
      sweeps_.erase(std::ranges::find(sweeps_, lidar, LidarOf));
      ++counts_.scans_dropped;
    }
    sweeps_.push_back({std::move(measurement), now});
    return absl::OkStatus();
  }
  const bool is_imu = std::holds_alternative<ImuSample>(measurement);
  ++(is_imu ? counts_.imu : counts_.wheels);
  (is_imu ? sensors_[rig_->rig.lidars.size()] : sensors_.back()).Hear(stamp, now);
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
  for (std::size_t i = 0; i < sensors_.size(); ++i) {
    const Sensor& sensor = sensors_[i];
    // However slow its sensors are, a vehicle that hears none cannot be predicted for longer.
    hearing.any = hearing.any || (sensor.heard && Seconds(now - *sensor.heard) <= kSilenceS);
    if (sensor.IsSilent(now)) {
      hearing.silent.push_back(sensor.name);
    } else if (i < rig_->rig.lidars.size()) {
      hearing.any_lidar = true;
    }
  }
  return hearing;
}

}  // namespace pilotage
