#include "tools/sim/sensors.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace pilotage::sim {
namespace {

// Standard deviations: of one sample, of a bias at the start, and of its drift in one second.
constexpr double kAccelerometerNoise = 0.02;
constexpr double kAccelerometerBias = 0.04;
constexpr double kAccelerometerDrift = 3e-4;
constexpr double kGyroscopeNoise = 1e-3;
constexpr double kGyroscopeBias = 2e-3;
constexpr double kGyroscopeDrift = 2e-5;
constexpr double kWheelSpeedNoise = 0.015;
constexpr double kWheelYawRateNoise = 3e-3;
constexpr double kWheelScaleError = 0.01;
constexpr float kRangeNoiseM = 0.02F;

constexpr float kMinRangeM = 0.3F;

Eigen::AlignedBox3f Chassis() {
  return {Eigen::Vector3f(-7.5F, -1.5F, 0.35F), Eigen::Vector3f(7.5F, 1.5F, 1.7F)};
}

double SinceStart(TimeNs time) { return Seconds(time - kStartTime); }

}  // namespace

Rig CarrierRig() {
  const auto mount = [](const Eigen::Vector3d& place, double roll, double pitch, double yaw) {
    return MakePose(Exp({0, 0, Radians(yaw)}) * Exp({Radians(roll), Radians(pitch), 0}), place);
  };
  Rig rig;
  rig.lidars = {{"lidar_front", mount({7.62, 1.62, 1.22}, 0.4, 1.1, 43)},
                {"lidar_rear", mount({-7.62, -1.62, 1.18}, -0.7, 0.8, -137)}};
  rig.base_from_imu = mount({1.3, -0.55, 0.95}, 1.2, -0.8, 91);
  rig.has_wheels = true;
  rig.body = {Eigen::Vector3d(-7.65, -1.65, 0.2), Eigen::Vector3d(7.65, 1.65, 1.85)};
  return rig;
}

Imu::Imu(const Pose& base_from_imu, Random random, int pass)
    : base_from_imu_(base_from_imu),
      random_(random),
      accelerometer_bias_(random_.Normal3(kAccelerometerBias)),
      gyroscope_bias_(random_.Normal3(kGyroscopeBias)) {
  random_ = random_.OnPass(pass);
}

ImuSample Imu::Read(TimeNs time, const Motion& motion) {
  accelerometer_bias_ += random_.Normal3(kAccelerometerDrift * std::sqrt(kPeriodS));
  gyroscope_bias_ += random_.Normal3(kGyroscopeDrift * std::sqrt(kPeriodS));
  const TrueState state = motion.StateAt(SinceStart(time));
  const Eigen::Vector3d force_in_map =
      motion.AccelerationAt(SinceStart(time), base_from_imu_.translation()) +
      kGravity * Eigen::Vector3d::UnitZ();
  const Eigen::Vector3d force =
      (state.map_from_base * base_from_imu_).linear().transpose() * force_in_map;
  const Eigen::Vector3d rate = base_from_imu_.linear().transpose() * state.angular_velocity;
  return {time, force + accelerometer_bias_ + random_.Normal3(kAccelerometerNoise),
          rate + gyroscope_bias_ + random_.Normal3(kGyroscopeNoise)};
}

Wheels::Wheels(std::vector<Slip> slips, Random random, int pass)
    : slips_(std::move(slips)),
      random_(random),
      scale_(Eigen::Vector3d::Ones() + random_.Normal3(kWheelScaleError)) {
  random_ = random_.OnPass(pass);
}

WheelSample Wheels::Read(TimeNs time, const Motion& motion) {
  const double time_s = SinceStart(time);
  const TrueState state = motion.StateAt(time_s);
  WheelSample sample;
  sample.time = time;
  if (state.velocity.isZero(0)) return sample;
  double slipping = 1;
  for (const auto& [period, peak] : slips_) {
    if (!period.Contains(time_s)) continue;
    const double phase = (time_s - period.from_s) / (period.to_s - period.from_s);
    slipping += peak * Square(std::sin(std::numbers::pi * phase));
  }
  for (const int axis : {0, 1}) {
    sample.velocity[axis] =
        slipping * scale_[axis] * state.velocity[axis] + random_.Normal(kWheelSpeedNoise);
  }
  sample.yaw_rate = scale_.z() * state.angular_velocity.z() + random_.Normal(kWheelYawRateNoise);
  return sample;
}

Lidar::Lidar(int index, const Pose& base_from_lidar, const ScanPattern& scan, const Faults& faults,
             Random random, int pass)
    : index_(index),
      base_from_lidar_(base_from_lidar),
      beams_(scan.beams),
      columns_(scan.columns),
      sparse_(faults.sparse_scans),
      rain_(faults.rain),
      random_(random),
      gains_(beams_),
      rays_(gains_.size() * columns_) {
  if (index == 0) base_from_lidar_.rotate(Exp(faults.front_lidar_knock_rad));
  const Eigen::Isometry3f mount = base_from_lidar_.cast<float>();
  for (int beam = 0; beam < beams_; ++beam) {
    gains_[beam] = static_cast<float>(255 * random_.Uniform(0.75, 1.25));
    const double elevation = Radians(30.0 * beam / (beams_ - 1) - 15);
    for (int column = 0; column < columns_; ++column) {
      const double azimuth = Radians(180 - 360.0 * column / columns_);
      const Eigen::Vector3f direction =
          Eigen::Vector3d(std::cos(elevation) * std::cos(azimuth),
                          std::cos(elevation) * std::sin(azimuth), std::sin(elevation))
              .cast<float>();
      const float to_body = RangeToBox(Chassis(), mount.translation(), mount.linear() * direction);
      shots_.push_back({direction, std::min(to_body, kMaxRangeM)});
    }
  }
  random_ = random_.OnPass(pass);
}

Sweep Lidar::Read(TimeNs time, const Motion& motion, const World& world) {
  Random random = random_.Fork("sweep", time);
  Aim(SinceStart(time), motion);
  world.Trace(SinceStart(time), rays_);
  if (rain_) AddRain(SinceStart(time), random);
  if (sparse_) Thin(random);
  CountReturns(world);
  Sweep sweep{time, index_, Returns(random)};
  if (sweep.points.empty()) return sweep;
  // A sweep is stamped at its last return, which need not be in its last column.
  const float last_age_s = sweep.points.back().age_s;
  sweep.time -= Nanoseconds(last_age_s);
  for (LidarPoint& point : sweep.points) point.age_s -= last_age_s;
  return sweep;
}

int Lidar::ReturnsFrom(int road_user) const {
  return returns_from_.empty() ? 0 : returns_from_[road_user];
}

float Lidar::AgeOf(int column) const {
  return static_cast<float>(columns_ - 1 - column) * static_cast<float>(kPeriodS / columns_);
}

// The pose is exact every 60 columns and linear in between, which errs by micrometres.
void Lidar::Aim(double time_s, const Motion& motion) {
  using Frame = Eigen::Matrix<float, 3, 4>;
  constexpr int kStride = 60;
  const auto frame_at = [&](int column) -> Frame {
    return (motion.PoseAt(time_s - AgeOf(column)) * base_from_lidar_).affine().cast<float>();
  };
  Frame from = frame_at(0);
  for (int first = 0; first < columns_; first += kStride) {
    const Frame to = frame_at(first + kStride);
    for (int column = first; column < std::min(first + kStride, columns_); ++column) {
      const Frame frame = from + (to - from) * (static_cast<float>(column - first) / kStride);
      for (int i = column; i < beams_ * columns_; i += columns_) {
        rays_[i] = {frame.col(3), frame.leftCols<3>() * shots_[i].direction, AgeOf(column),
                    shots_[i].range_to_body_m, 0.2F};
      }
    }
    from = to;
  }
}

// Drops are everywhere. Dust hangs in a sector, 5 to 9 m away, that drifts round the vehicle.
void Lidar::AddRain(double time_s, Random& random) {
  const int dust_column = static_cast<int>(time_s * 40) + index_ * columns_ / 3;
  for (int i = 0; i < beams_ * columns_; ++i) {
    Ray& ray = rays_[i];
    const bool dusty = (i + dust_column) % columns_ < columns_ / 8 && random.Chance(0.3);
    if (dusty || random.Chance(0.03)) {
      const auto range = static_cast<float>(dusty ? random.Uniform(5, 9) : random.Uniform(0.5, 12));
      if (range >= ray.range_m) continue;
      ray.range_m = range;
      ray.brightness = 0.02F;
      ray.road_user = -1;
    } else if (random.Chance(0.15 + 0.6 * ray.range_m / kMaxRangeM)) {
      ray.range_m = kMaxRangeM;
    } else {
      ray.brightness *= 0.7F;
    }
  }
}

void Lidar::Thin(Random& random) {
  const double kept = random.Chance(0.15) ? 0 : random.Uniform(0.1, 0.5);
  const auto gap_start = static_cast<int>(random.Uniform(0, columns_));
  const auto gap_columns = static_cast<int>(random.Uniform(0, columns_ / 3.0));
  for (int i = 0; i < beams_ * columns_; ++i) {
    if ((i + gap_start) % columns_ < gap_columns || !random.Chance(kept)) {
      rays_[i].range_m = kMaxRangeM;
    }
  }
}

void Lidar::CountReturns(const World& world) {
  returns_from_.assign(world.traffic().size(), 0);
  for (const Ray& ray : rays_) {
    if (ray.road_user >= 0 && ray.range_m >= kMinRangeM && ray.range_m < kMaxRangeM) {
      ++returns_from_[ray.road_user];
    }
  }
}

std::vector<LidarPoint> Lidar::Returns(Random& random) const {
  std::vector<LidarPoint> points;
  points.reserve(rays_.size());
  for (int column = 0; column < columns_; ++column) {
    for (int beam = 0; beam < beams_; ++beam) {
      const int i = beam * columns_ + column;
      const Ray& ray = rays_[i];
      if (ray.range_m < kMinRangeM || ray.range_m >= kMaxRangeM) continue;
      const float range = ray.range_m + random.QuickNormal(kRangeNoiseM);
      const float intensity = gains_[beam] * ray.brightness + random.QuickNormal(3);
      points.push_back({range * shots_[i].direction, std::clamp(intensity, 0.F, 255.F), ray.age_s});
    }
  }
  return points;
}

}  // namespace pilotage::sim
