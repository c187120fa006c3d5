#include "tools/eval/pose_pairs.h"

#include <algorithm>
#include <cstddef>
#include <optional>

#include <absl/strings/str_cat.h>

#include "storage/formats/pose_at.h"

namespace pilotage {
namespace {

using Rows = std::vector<StampedPose>;

std::vector<PosePair> PairByTime(const Rows& estimate, const Rows& truth) {
  const auto joined = [&](std::size_t i) {
    return i + 1 < truth.size() && truth[i + 1].time - truth[i].time <= kLongestInterpolation;
  };
  std::vector<PosePair> pairs;
  Rows dense;
  for (std::size_t i = 0; i < truth.size(); ++i) {
    if (joined(i) || (i > 0 && joined(i - 1))) {
      dense.push_back(truth[i]);
    } else if (const auto pose = PoseAt(estimate, truth[i].time, kLongestInterpolation)) {
      pairs.push_back({truth[i].time, *pose, truth[i].pose});
    }
  }
  for (const StampedPose& row : estimate) {
    if (const std::optional<Pose> pose = PoseAt(dense, row.time, kLongestInterpolation)) {
      pairs.push_back({row.time, row.pose, *pose});
    }
  }
  std::sort(pairs.begin(), pairs.end(),
            [](const PosePair& a, const PosePair& b) { return a.time < b.time; });
  return pairs;
}

// KITTI's poses are of a camera in the frame of the first: x right, y down and z forward.
Pose FromCameraAxes(const Pose& pose) {
  Pose base_from_camera = Pose::Identity();
  base_from_camera.linear() << 0, 0, 1, -1, 0, 0, 0, -1, 0;
  return base_from_camera * pose * base_from_camera.inverse();
}

absl::StatusOr<std::vector<PosePair>> PairByRow(const Rows& estimate, const Rows& truth) {
  if (estimate.size() != truth.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat("the estimate has ", estimate.size(), " rows and the truth ", truth.size(),
                     "; KITTI rows have no stamps, so both need a row for every frame"));
  }
  std::vector<PosePair> pairs(truth.size());
  for (std::size_t i = 0; i < truth.size(); ++i) {
    pairs[i] = {truth[i].time, FromCameraAxes(estimate[i].pose), FromCameraAxes(truth[i].pose)};
  }
  return pairs;
}

absl::Status NoCommonInstant(const Rows& estimate, const Rows& truth) {
  if (estimate.front().time <= truth.back().time && truth.front().time <= estimate.back().time) {
    return absl::InvalidArgumentError(
        absl::StrCat("they share no stamp, and rows over ", Seconds(kLongestInterpolation),
                     " s apart are not interpolated; give one of them at a higher rate"));
  }
  const auto span = [](const Rows& rows) {
    return absl::StrCat(FormatStamp(rows.front().time), " to ", FormatStamp(rows.back().time),
                        " s");
  };
  return absl::InvalidArgumentError(
      absl::StrCat("they do not overlap in time: the estimate runs from ", span(estimate),
                   " and the truth from ", span(truth), "; stamp both in seconds on one clock"));
}

}  // namespace

absl::StatusOr<std::vector<PosePair>> PairPoses(const Trajectory& estimate,
                                                const Trajectory& truth) {
  if (estimate.has_stamps != truth.has_stamps) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the ", truth.has_stamps ? "estimate" : "truth",
        " has KITTI rows, without stamps, and the other TUM; give both in one format"));
  }
  if (!truth.has_stamps) return PairByRow(estimate.poses, truth.poses);
  std::vector<PosePair> pairs = PairByTime(estimate.poses, truth.poses);
  if (pairs.empty()) return NoCommonInstant(estimate.poses, truth.poses);
  return pairs;
}

absl::Status AlignEstimates(std::vector<PosePair>& pairs) {
  if (pairs.size() < 3) {
    return absl::InvalidArgumentError(absl::StrCat(
        "aligning takes 3 poses in common and they have ", pairs.size(), "; leave out --align"));
  }
  Eigen::Matrix3Xd from(3, pairs.size());
  Eigen::Matrix3Xd to(3, pairs.size());
  for (Eigen::Index i = 0; i < from.cols(); ++i) {
    from.col(i) = pairs[i].estimate.translation();
    to.col(i) = pairs[i].truth.translation();
  }
  const Pose correction(Eigen::umeyama(from, to, /*with_scaling=*/false));
  for (PosePair& pair : pairs) pair.estimate = correction * pair.estimate;
  return absl::OkStatus();
}

}  // namespace pilotage
