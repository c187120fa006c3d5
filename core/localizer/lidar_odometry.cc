#include "core/localizer/lidar_odometry.h"

#include <algorithm>
#include <cmath>

#include "core/geometry/shape.h"

namespace pilotage {
namespace {

// The error that all rows share in one sweep.
constexpr double kSharedM = 0.0015;
constexpr double kSharedRad = 5e-5;
constexpr double kWeakSigmaM = 0.01;
constexpr double kFlatSigmaM = 0.015;
constexpr int kKeepFallbackKeyframes = 10;
constexpr double kJoltShare = 0.15;
constexpr double kUsualOverSweeps = 10;

// In the worst direction.
double HorizontalSigma(const PoseInformation& information) {
  return std::sqrt(Extremes(Solve(information, 1).covariance.topLeftCorner<2, 2>())[1]);
}

}  // namespace

void LidarOdometry::Fallback::CountKeyframe() {
  keyframes_left = now ? kKeepFallbackKeyframes : std::max(0, keyframes_left - 1);
}

void LidarOdometry::FindCorners(const Sweep& sweep, const State& state, const ImuAid& imu,
                                const Eigen::AlignedBox3d& body, const Cloud& cloud) {
  corners_.Clear();
  if (!edges_needed_.kept()) return;
  Deskew(corner_finder_.Find(sweep), state, imu, body, corners_);
  std::vector<Cloud::Point> kept = corners_.points();
  if (std::erase_if(kept, [&](const auto& corner) { return !cloud.Fills(corner.position); }) == 0) {
    return;
  }
  corners_.Clear();
  for (const Cloud::Point& corner : kept) corners_.Add(corner.position, corner.intensity);
  corners_.Finish();
}

void LidarOdometry::Begin(const Cloud& cloud, const Pose& local_from_cloud, const Reach& reach) {
  texture_.reset();
  if (submaps_needed_.now && !submaps_.empty()) {
    texture_ = {local_from_cloud, submaps_.Match(cloud, local_from_cloud, reach)};
  }
}

LocalFit LidarOdometry::Match(ChosenCells cells, const Pose& local_from_cloud, const Reach& reach,
                              Workers& workers) {
  LocalFit fit;
  if (planes_.empty() || !methods_.local_map) return fit;
  auto [level, upright] = planes_.Match(cells, local_from_cloud, reach, workers);
  fit.information = level.Information();
  fit.information += upright.Information();
  fit.share = last_share_ = (level += upright).Share();
  fit.information = WithSharedError(fit.information, kSharedM, kSharedRad);
  edges_needed_.now = methods_.thin_features && HorizontalSigma(fit.information) > kWeakSigmaM;
  fit.information += edges_.Match(corners_, local_from_cloud, reach);
  submaps_needed_.now = methods_.submap_intensity && !wheels_running_ &&
                        HorizontalSigma(fit.information) > kFlatSigmaM;
  if (texture_) {
    fit.information +=
        Shifted(texture_->information, Minus(local_from_cloud, texture_->local_from_cloud));
  }
  return fit;
}

bool LidarOdometry::Jolted(const LocalFit& fit) const {
  return fit.share < usual_share_ - kJoltShare;
}

bool LidarOdometry::End(const Cloud& cloud, const CloudFrame& frame, const State& state,
                        bool smeared) {
  usual_share_ += (last_share_ - usual_share_) / kUsualOverSweeps;
  if (smeared_) {
    planes_ = {};
    edges_ = {};
    submaps_.Clear();
  }
  const PoseReading in_map = LidarPose(state, frame.lidar, frame.skew);
  // A new local map takes the map's axes, so that its z is up.
  const Pose local_from_lidar =
      planes_.empty() ? MakePose(in_map.pose.linear(), Eigen::Vector3d::Zero())
                      : LocalPose(state, frame.lidar, in_map, local_from_keyframe()).pose;
  if (!planes_.WantsKeyframe(local_from_lidar)) return false;
  smeared_ = smeared;
  const Pose local_from_cloud = frame.Place(local_from_lidar);
  planes_.Insert(cloud, local_from_cloud, local_from_lidar);
  edges_needed_.CountKeyframe();
  submaps_needed_.CountKeyframe();
  if (edges_needed_.kept()) {
    edges_.Insert(corners_, local_from_cloud);
  } else {
    edges_ = {};
  }
  if (submaps_needed_.kept()) {
    submaps_.Insert(cloud, local_from_cloud);
  } else {
    submaps_.Clear();
  }
  return true;
}

}  // namespace pilotage
