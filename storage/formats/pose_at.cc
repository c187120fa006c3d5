#include "storage/formats/pose_at.h"

#include <algorithm>

namespace pilotage {
namespace {

// At the edge of a hole, stamps this close are one instant: they may have been rounded.
constexpr TimeNs kSameInstant = 1'000'000;

bool Within(TimeNs earlier, TimeNs later, TimeNs limit) { return later - earlier <= limit; }

Pose Interpolate(const StampedPose& from, const StampedPose& to, TimeNs time) {
  const double share = Seconds(time - from.time) / Seconds(to.time - from.time);
  const Eigen::Vector3d turn = Log(from.pose.linear().transpose() * to.pose.linear());
  return MakePose(
      from.pose.linear() * Exp(share * turn),
      from.pose.translation() + share * (to.pose.translation() - from.pose.translation()));
}

}  // namespace

std::optional<Pose> PoseAt(std::span<const StampedPose> rows, TimeNs time, TimeNs longest_gap) {
  const auto next = std::partition_point(rows.begin(), rows.end(),
                                         [&](const StampedPose& row) { return row.time <= time; });
  const bool has_next = next != rows.end();
  if (next != rows.begin()) {
    const StampedPose& last = *std::prev(next);
    if (has_next && Within(last.time, next->time, longest_gap)) {
      return Interpolate(last, *next, time);
    }
    if (Within(last.time, time, kSameInstant)) return last.pose;
  }
  if (has_next && Within(time, next->time, kSameInstant)) return next->pose;
  return std::nullopt;
}

}  // namespace pilotage
