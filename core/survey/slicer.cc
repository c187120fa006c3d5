#include "core/survey/slicer.h"

#include <algorithm>

#include "core/objects/sides.h"

namespace pilotage::survey {
namespace {

constexpr float kMaxRangeM = 60;
constexpr float kMaxPoleM = 0.9F;

}  // namespace

std::vector<Slicer::Sighting> Slicer::FindPoles(const Eigen::Vector2f& velocity) {
  std::vector<Sighting> poles;
  if (!ground_.Fit(cloud_)) return poles;
  const objects::Obstacles obstacles = FindObstacles(cloud_, ground_, velocity);
  for (const objects::Cluster& cluster : finder_.Find(obstacles, {}, /*unclaimed_too=*/true)) {
    if (Extent(cluster, Eigen::Isometry2f::Identity()).diagonal().norm() > kMaxPoleM ||
        !StandsClear(cluster, *obstacles.horizon)) {
      continue;
    }
    Sighting pole{{0, 0, cluster.ground_z + 1}, cluster.columns.front().mean.age_s};
    float count = 0;
    for (const objects::Column& column : cluster.columns) {
      count += column.count;
      pole.place.head<2>() += column.count / count * (column.mean.place - pole.place.head<2>());
    }
    poles.push_back(pole);
  }
  return poles;
}

std::vector<Slice> Slicer::Cut(const Scan& scan, bool with_patches) {
  const Eigen::Matrix3f upright = scan.world_from_base.linear().cast<float>();
  float span_s = 1e-6F;
  cloud_.Clear();
  for (const LidarPoint& point : scan.points) {
    const Eigen::Vector3f place = upright * (point.position - scan.origin);
    if (!(place.squaredNorm() < Square(kMaxRangeM))) continue;
    cloud_.Add(place, point.intensity, point.age_s);
    span_s = std::max(span_s, point.age_s);
  }
  cloud_.Finish();

  const Eigen::Vector3d origin = scan.origin.cast<double>();
  const Eigen::Translation3d world_from_cloud(scan.world_from_base * origin);
  std::vector<Slice> slices(slices_);
  std::vector<Pose> body_from_cloud;
  for (int i = 0; i < slices_; ++i) {
    slices[i].time = scan.time - Nanoseconds(span_s * (i + 0.5) / slices_);
    slices[i].lidar = origin - body_;
    body_from_cloud.push_back((path_.At(slices[i].time) * Eigen::Translation3d(body_)).inverse() *
                              world_from_cloud);
  }
  const auto slice_of = [&](float age_s) {
    return std::min(static_cast<int>(age_s / span_s * static_cast<float>(slices_)), slices_ - 1);
  };
  for (const Cloud::Cell& cell :
       with_patches ? std::span(cloud_.cells()) : std::span<const Cloud::Cell>()) {
    const int i = slice_of(cloud_.points()[cell.first_point].age_s);
    slices[i].patches.push_back(
        {(body_from_cloud[i] * cell.mean.cast<double>()).cast<float>(), cell});
  }
  constexpr double kBackS = 0.1;
  const Eigen::Vector3d velocity =
      (world_from_cloud.vector() - path_.At(scan.time - Nanoseconds(kBackS)) * origin) / kBackS;
  for (const auto& [place, age_s] : FindPoles(velocity.head<2>().cast<float>())) {
    const int i = slice_of(age_s);
    slices[i].poles.emplace_back(body_from_cloud[i] * place.cast<double>());
  }
  return slices;
}

}  // namespace pilotage::survey
