#include "core/localizer/deskew.h"

#include <algorithm>
#include <array>

#include "core/geometry/grid.h"

namespace pilotage {
namespace {

constexpr float kMinRangeM = 0.7F;
// The motion is worked out at kKnots + 1 instants and tabulated at kSteps + 1. At 10 m/s a step of
// a 0.1 s sweep is 4 mm.
constexpr int kKnots = 16;
constexpr int kSteps = 256;

using Transform = Eigen::Matrix4f;

// cloud_from_lidar at even steps of age, from 0 to `span_s`.
void TabulateMotion(const Sweep& sweep, const State& state, const ImuAid& imu, double span_s,
                    std::array<Transform, kSteps + 1>& table) {
  const Pose& mount = state.lidars[sweep.lidar].base_from_lidar;
  const Eigen::Vector3d lever = mount.translation() - state.base_from_imu.translation();
  const Eigen::Vector3d acceleration = state.rotation * state.acceleration;
  const double step_s = span_s / kKnots;
  constexpr int kBetween = kSteps / kKnots;
  Eigen::Matrix3d rotation = state.rotation;
  for (int knot = 0; knot <= kKnots; ++knot) {
    const double age_s = knot * step_s;
    const Eigen::Vector3d shift =
        (rotation - state.rotation) * lever - (state.velocity - acceleration * age_s / 2) * age_s;
    table[knot * kBetween] = MakePose(rotation * mount.linear(), shift).matrix().cast<float>();
    const TimeNs midway = sweep.time - Nanoseconds(age_s + step_s / 2);
    const Eigen::Vector3d spin =
        imu.Running(sweep.time) ? imu.AngularVelocity(midway, state) : state.angular_velocity;
    rotation = rotation * Exp(-spin * step_s);
  }
  for (int step = 0; step < kSteps; ++step) {
    const int before = step - step % kBetween;
    const float share = static_cast<float>(step - before) / kBetween;
    table[step] = (1 - share) * table[before] + share * table[before + kBetween];
  }
}

Eigen::Vector4f Apply(const Transform& transform, const Eigen::Vector3f& point) {
  return transform.col(0) * point.x() + transform.col(1) * point.y() +
         transform.col(2) * point.z() + transform.col(3);
}

}  // namespace

CloudFrame Deskew(const Sweep& sweep, const State& state, const ImuAid& imu,
                  const Eigen::AlignedBox3d& body, Cloud& cloud) {
  float span_s = 0;
  for (const LidarPoint& point : sweep.points) {
    if (point.age_s <= kMaxSweepS) span_s = std::max(span_s, point.age_s);
  }
  std::array<Transform, kSteps + 1> cloud_from_lidar;
  TabulateMotion(sweep, state, imu, span_s, cloud_from_lidar);
  const float steps_per_second = span_s > 1e-6F ? kSteps / span_s : 0;

  const Pose& mount = state.lidars[sweep.lidar].base_from_lidar;
  const Transform base_from_lidar = mount.matrix().cast<float>();
  const Eigen::Array4f low = body.min().cwiseMax(-1e6).cwiseMin(1e6).cast<float>().homogeneous();
  const Eigen::Array4f high = body.max().cwiseMax(-1e6).cwiseMin(1e6).cast<float>().homogeneous();
  double ages_s = 0;
  cloud.Clear();
  for (const LidarPoint& point : sweep.points) {
    if (!(point.age_s >= 0 && point.age_s <= span_s)) continue;
    if (point.position.squaredNorm() < Square(kMinRangeM)) continue;
    const Eigen::Array4f in_base = Apply(base_from_lidar, point.position);
    if ((in_base - low).min(high - in_base).minCoeff() >= 0) continue;
    const int step = FloorToInt(point.age_s * steps_per_second + 0.5F);
    const Eigen::Vector3f position = Apply(cloud_from_lidar[step], point.position).head<3>();
    if (!(position.squaredNorm() < Square(Cloud::kMaxRangeM))) continue;
    cloud.Add(position, point.intensity, point.age_s);
    ages_s += point.age_s;
  }
  cloud.Finish();

  const double mean_age_s = ages_s / std::max(1.0, static_cast<double>(cloud.points().size()));
  return {.lidar = sweep.lidar,
          .lidar_from_cloud = (state.rotation * mount.linear()).transpose(),
          .skew = {.velocity = state.velocity,
                   .angular_velocity = state.angular_velocity,
                   .velocity_age_s = mean_age_s,
                   .angular_age_s = imu.Running(sweep.time) ? 0 : mean_age_s}};
}

}  // namespace pilotage
