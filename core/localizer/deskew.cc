#include "core/localizer/deskew.h"

#include <algorithm>
#include <cmath>

#include "core/kernels/deskew.h"

namespace pilotage {
namespace {

constexpr float kMinRangeM = 0.7F;
// A denser sweep is thinned near the LiDAR, where its returns crowd: to as many as a sweep of this
// size has at the same range, or at this range if that gives more.
constexpr float kPlentyOfReturns = 40'000;
constexpr float kPlentyWithinM = 12;
// The motion is worked out at kKnots + 1 instants, and interpolated between them.
constexpr int kKnots = 16;
constexpr int kSteps = kernels::SweepMotion::kSteps;

static_assert(sizeof(LidarPoint) == kernels::kFloatsPerReturn * sizeof(float));

float SpanOf(const Sweep& sweep) {
  float span_s = 0;
  for (const LidarPoint& point : sweep.points) {
    if (point.age_s > span_s && point.age_s <= kMaxSweepS) [[unlikely]]
      span_s = point.age_s;
  }
  return span_s;
}

// cloud_from_lidar by age.
kernels::SweepMotion TabulateMotion(const Sweep& sweep, const State& state, const ImuAid& imu) {
  kernels::SweepMotion motion;
  motion.span_s = SpanOf(sweep);
  const Pose& mount = state.lidars[sweep.lidar].base_from_lidar;
  const Eigen::Vector3d lever = mount.translation() - state.base_from_imu.translation();
  const Eigen::Vector3d acceleration = state.rotation * state.acceleration;
  const double step_s = double{motion.span_s} / kKnots;
  constexpr int kBetween = kSteps / kKnots;
  Eigen::Matrix3d rotation = state.rotation;
  Eigen::Matrix<float, 8, kKnots + 1> knots;
  for (int knot = 0; knot <= kKnots; ++knot) {
    const double age_s = knot * step_s;
    const Eigen::Vector3d shift =
        (rotation - state.rotation) * lever - (state.velocity - acceleration * age_s / 2) * age_s;
    Eigen::Vector4f turn = Eigen::Quaterniond(rotation * mount.linear()).coeffs().cast<float>();
    if (knot > 0 && turn.dot(knots.col(knot - 1).head<4>()) < 0) turn = -turn;
    knots.col(knot) << turn, shift.cast<float>(), 0;
    const TimeNs midway = sweep.time - Nanoseconds(age_s + step_s / 2);
    const Eigen::Vector3d spin =
        imu.Running(sweep.time) ? imu.AngularVelocity(midway, state) : state.angular_velocity;
    rotation = rotation * Exp(-spin * step_s);
  }
  for (int step = 0; step <= kSteps; ++step) {
    const int knot = std::min(step / kBetween, kKnots - 1);
    const float share = static_cast<float>(step - knot * kBetween) / kBetween;
    const Eigen::Matrix<float, 8, 1> between =
        (1 - share) * knots.col(knot) + share * knots.col(knot + 1);
    Eigen::Vector4f::Map(motion.steps[step].turn.data()) = between.head<4>().normalized();
    Eigen::Vector4f::Map(motion.steps[step].shift.data()) = between.tail<4>();
  }
  return motion;
}

kernels::ReturnLimits LimitsOf(const Sweep& sweep, const Pose& base_from_lidar,
                               const Eigen::AlignedBox3d& body) {
  kernels::ReturnLimits limits = {kMinRangeM, Cloud::kMaxRangeM};
  for (int axis = 0; axis < 3; ++axis) {
    Eigen::RowVector4f::Map(limits.body_from_lidar[axis].data()) =
        base_from_lidar.matrix().row(axis).cast<float>();
    limits.body_min[axis] = static_cast<float>(std::clamp(body.min()[axis], -1e6, 1e6));
    limits.body_max[axis] = static_cast<float>(std::clamp(body.max()[axis], -1e6, 1e6));
  }
  limits.least_share =
      kPlentyOfReturns / std::max(kPlentyOfReturns, static_cast<float>(sweep.points.size()));
  limits.whole_from_m = kPlentyWithinM / std::sqrt(limits.least_share);
  return limits;
}

}  // namespace

CloudFrame Deskew(const Sweep& sweep, const State& state, const ImuAid& imu,
                  const Eigen::AlignedBox3d& body, Cloud& cloud) {
  const Pose& mount = state.lidars[sweep.lidar].base_from_lidar;
  const kernels::SweepMotion motion = TabulateMotion(sweep, state, imu);
  const kernels::ReturnLimits limits = LimitsOf(sweep, mount, body);
  kernels::ReturnBatch batch;
  double ages_s = 0;
  cloud.Clear();
  for (std::size_t i = 0; i < sweep.points.size(); i += kernels::ReturnBatch::kCapacity) {
    const std::size_t count = std::min(kernels::ReturnBatch::kCapacity, sweep.points.size() - i);
    kernels::Deskew(reinterpret_cast<const float*>(sweep.points.data()), i, count, motion, limits,
                    batch);
    cloud.Add(batch);
    ages_s += Eigen::ArrayXf::MapAligned(batch.age_s.data(), static_cast<int>(batch.count)).sum();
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
