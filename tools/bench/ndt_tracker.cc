// GCC 12 sees unset values in the Eigen SVD that NDT instantiates, where we cannot mend them.
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include "tools/bench/ndt_tracker.h"

#include <pcl/filters/voxel_grid.h>
#include <pcl/point_types.h>
#include <pcl/registration/ndt.h>

namespace pilotage {
namespace {

using Cloud = pcl::PointCloud<pcl::PointXYZ>;

constexpr float kCellM = 2;
constexpr float kInputFilterM = 1;
constexpr double kStepSize = 0.1;
constexpr double kEpsilon = 1e-4;  // PCL compares it with the square of a step
constexpr int kMostIterations = 30;

Cloud::Ptr ToCloud(std::span<const Eigen::Vector3f> points) {
  auto cloud = std::make_shared<Cloud>();
  cloud->reserve(points.size());
  for (const Eigen::Vector3f& point : points) cloud->push_back({point.x(), point.y(), point.z()});
  return cloud;
}

}  // namespace

struct NdtTracker::State {
  pcl::NormalDistributionsTransform<pcl::PointXYZ, pcl::PointXYZ> ndt;
};

NdtTracker::NdtTracker(std::span<const Eigen::Vector3f> map) : state_(std::make_unique<State>()) {
  auto& ndt = state_->ndt;
  ndt.setResolution(kCellM);
  ndt.setStepSize(kStepSize);
  ndt.setTransformationEpsilon(kEpsilon);
  ndt.setMaximumIterations(kMostIterations);
  // The first frame would otherwise pay for a search tree of the whole map, which NDT never uses.
  ndt.setSearchMethodTarget(ndt.getSearchMethodTarget(), /*force_no_recompute=*/true);
  ndt.setInputTarget(ToCloud(map));
}

NdtTracker::~NdtTracker() = default;

Pose NdtTracker::Align(std::span<const Eigen::Vector3f> frame, const Pose& predicted) {
  if (frame.empty()) return predicted;
  pcl::VoxelGrid<pcl::PointXYZ> filter;
  filter.setLeafSize(kInputFilterM, kInputFilterM, kInputFilterM);
  filter.setInputCloud(ToCloud(frame));
  const auto thinned = std::make_shared<Cloud>();
  filter.filter(*thinned);

  state_->ndt.setInputSource(thinned);
  Cloud aligned;
  state_->ndt.align(aligned, predicted.matrix().cast<float>());
  const Eigen::Matrix4d result = state_->ndt.getFinalTransformation().cast<double>();
  if (!result.allFinite()) return predicted;
  const Eigen::Quaterniond rotation(result.topLeftCorner<3, 3>());
  return MakePose(rotation.normalized().toRotationMatrix(), result.topRightCorner<3, 1>());
}

}  // namespace pilotage
