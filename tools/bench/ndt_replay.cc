#include "tools/bench/ndt_replay.h"

#include <algorithm>
#include <utility>

#include "tools/bench/stage_clock.h"

namespace pilotage {
namespace {

// Where the base is after `span_s` at that twist, seen from where it was.
Pose Advance(const Estimate& twist, double span_s) {
  const Eigen::Vector3d turn = span_s * twist.angular_velocity;
  return MakePose(Exp(turn), RightJacobian(-turn) * twist.velocity * span_s);
}

}  // namespace

NdtReplay::NdtReplay(const HeldDrive& drive, const Pose& start,
                     std::span<const Eigen::Vector3f> map_about_start,
                     const std::vector<Estimate>& estimates)
    : rig_(drive.rig), start_(start), estimates_(estimates), tracker_(map_about_start) {
  for (const Measurement& measurement : drive.measurements) {
    const Sweep* sweep = std::get_if<Sweep>(&measurement);
    if (sweep == nullptr) continue;
    const auto same_lidar = [&](const Sweep* other) { return other->lidar == sweep->lidar; };
    if (frames_.empty() || std::ranges::any_of(frames_.back(), same_lidar)) frames_.emplace_back();
    frames_.back().push_back(sweep);
  }
}

void NdtReplay::RunTo(double share) {
  const auto end = static_cast<std::size_t>(share * static_cast<double>(frames_.size()));
  while (poses_.size() < end) Match(frames_[poses_.size()]);
}

const Estimate& NdtReplay::EstimateAt(TimeNs time) const {
  return *std::partition_point(estimates_.begin(), estimates_.end() - 1,
                               [&](const Estimate& each) { return each.time < time; });
}

Pose NdtReplay::Predict(TimeNs time) {
  if (on_its_own_) {
    const StampedPose& last = poses_.back();
    const TimeNs span = time - last.time;
    return last.pose * Advance(EstimateAt(last.time + span / 2), Seconds(span));
  }
  const Estimate& lent = EstimateAt(time);
  on_its_own_ = lent.status == TrackingStatus::kTracking;
  return lent.has_pose ? lent.map_from_base : start_;
}

std::vector<Eigen::Vector3f> NdtReplay::Deskew(const Frame& frame, TimeNs time) const {
  std::vector<Eigen::Vector3f> points;
  for (const Sweep* sweep : frame) {
    float age_s = -1;
    Pose now_from_then = Pose::Identity();
    for (const LidarPoint& point : sweep->points) {
      const Eigen::Vector3d in_base =
          rig_.lidars[sweep->lidar].base_from_lidar * point.position.cast<double>();
      if (rig_.body.contains(in_base)) continue;
      if (std::exchange(age_s, point.age_s) != point.age_s) {
        const TimeNs span = sweep->time - Nanoseconds(age_s) - time;
        now_from_then = Advance(EstimateAt(time + span / 2), Seconds(span));
      }
      points.emplace_back((now_from_then * in_base).cast<float>());
    }
  }
  return points;
}

void NdtReplay::Match(const Frame& frame) {
  TimeNs time = frame.front()->time;
  for (const Sweep* sweep : frame) time = std::max(time, sweep->time);
  const std::vector<Eigen::Vector3f> points = Deskew(frame, time);
  Pose pose = Predict(time).pretranslate(-start_.translation());
  const double before_s = ThreadSeconds();
  pose = tracker_.Align(points, pose);
  cpu_s_ += ThreadSeconds() - before_s;
  poses_.push_back({time, pose.pretranslate(start_.translation())});
}

}  // namespace pilotage
