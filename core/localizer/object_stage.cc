#include "core/localizer/object_stage.h"

#include <algorithm>
#include <utility>

namespace pilotage {
namespace {

constexpr double kMaxLateS = 1.2;
constexpr double kMaxPoseGapS = 1.2;    // over more, a bend would make what is parked seem to move
constexpr double kSameInstantS = 1e-3;  // a file's stamps are rounded
constexpr std::size_t kMaxWaiting = 100;

}  // namespace

void ObjectStage::Add(Detections detections) {
  if (!options_.given_boxes) {
    ++dropped_;
    return;
  }
  // The furthest ahead goes when the queue is full, as it is the likeliest to be wrongly stamped.
  const auto later = std::ranges::upper_bound(waiting_, detections.time, {}, &Detections::time);
  waiting_.insert(later, std::move(detections));
  if (waiting_.size() > kMaxWaiting) {
    waiting_.pop_back();
    ++dropped_;
  }
}

std::optional<Pose> ObjectStage::OdomFromBaseAt(TimeNs time) const {
  const auto after =
      std::ranges::lower_bound(poses_, time - Nanoseconds(kSameInstantS), {}, &Stamped::time);
  if (Seconds(after->time - time) <= kSameInstantS) return after->odom_from_base;
  if (after == poses_.begin()) return std::nullopt;
  const Stamped& before = *std::prev(after);
  const double gap_s = Seconds(after->time - before.time);
  if (gap_s > kMaxPoseGapS) return std::nullopt;
  const double share = Seconds(time - before.time) / gap_s;
  return Plus(before.odom_from_base, share * Minus(after->odom_from_base, before.odom_from_base));
}

void ObjectStage::TakeDetections(TimeNs time) {
  for (; !waiting_.empty() && waiting_.front().time <= time + Nanoseconds(kSameInstantS);
       waiting_.pop_front()) {
    Detections& detections = waiting_.front();
    const bool in_time = detections.time >= time - Nanoseconds(kMaxLateS) &&
                         detections.time > last_detections_.value_or(detections.time - 1);
    const std::optional<Pose> pose = in_time ? OdomFromBaseAt(detections.time) : std::nullopt;
    if (!pose) {
      ++dropped_;
      continue;
    }
    last_detections_ = detections.time;
    detections.time = std::min(detections.time, time);
    tracker_.Update(detections, *pose);
  }
}

void ObjectStage::RemoveMovers(TimeNs time, const CloudFrame& frame, const State& state,
                               const Pose& odom_from_map, Cloud& cloud) {
  poses_.push_back({time, odom_from_map * MapFromBase(state)});
  while (poses_.size() > 2 && Seconds(time - poses_[1].time) > kMaxLateS) poses_.pop_front();
  TakeDetections(time);

  const Eigen::Vector3d lever =
      state.lidars[frame.lidar].base_from_lidar.translation() - state.base_from_imu.translation();
  const Eigen::Vector3d velocity =
      state.velocity + state.rotation * state.angular_velocity.cross(lever);
  cloud.RemoveColumns(tracker_.Perceive(time, frame.lidar, cloud, velocity,
                                        odom_from_map * frame.MapFromCloud(state)));
}

void ObjectStage::Follow(const CloudFrame& frame, const State& state, const Pose& odom_from_map) {
  poses_.back().odom_from_base = odom_from_map * MapFromBase(state);
  tracker_.Follow(odom_from_map * frame.MapFromCloud(state));
}

}  // namespace pilotage
