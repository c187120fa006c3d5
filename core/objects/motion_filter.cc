#include "core/objects/motion_filter.h"

namespace pilotage::objects {
namespace {

constexpr double kStartSpeedSigma = 8;
constexpr double kStartSpinSigma = 0.2;
constexpr double kSpinAgility = 0.02;  // rad²/s³
// How our own odometry wanders, in m²/s and rad²/s.
constexpr double kDrift = 1e-3;
constexpr double kYawDrift = 1e-5;

}  // namespace

PlanPose Travelled(const Eigen::Vector3d& motion) {
  const Eigen::Vector2d straight = motion.head<2>();
  return MakePlanPose(straight + motion.z() / 2 * Leftward(straight), motion.z());
}

MotionFilter::MotionFilter(const PlanPose& world_from_object, double yaw_sigma, double agility)
    : world_from_object_(world_from_object), agility_(agility) {
  Vector sigmas = Vector::Zero();
  sigmas[kPose + 2] = yaw_sigma;
  sigmas.segment<3>(kTwist) << kStartSpeedSigma, kStartSpeedSigma, kStartSpinSigma;
  covariance_ = sigmas.cwiseAbs2().asDiagonal();
}

void MotionFilter::Move(const Eigen::Vector3d& motion) {
  world_from_object_ = world_from_object_ * Travelled(motion);
}

void MotionFilter::Predict(double seconds) {
  const Eigen::Vector3d step = twist() * seconds;
  Move(step);
  values_.segment<3>(kTravel) += step;

  // F P F', by what F does to columns. The position's error stays along the object's axes: turning
  // it by the estimated spin would let the heading's noise seem to tell the motion along a side.
  for (int pass = 0; pass < 2; ++pass) {
    auto& p = covariance_;
    p.col(kPose) -= step.y() * p.col(kPose + 2);
    p.col(kPose + 1) += step.x() * p.col(kPose + 2);
    p.middleCols<3>(kPose) += seconds * p.middleCols<3>(kTwist);
    p.middleCols<3>(kTravel) += seconds * p.middleCols<3>(kTwist);
    if (pass == 0) p.transposeInPlace();
  }
  for (int axis = 0; axis < 3; ++axis) {
    const int rate = kTwist + axis;
    const bool unknown = covariance_(rate, rate) > Square(kStartSpeedSigma);
    const double noise = (unknown ? 0 : axis < 2 ? agility_ : kSpinAgility) * seconds;
    covariance_(rate, rate) += noise;
    for (const int a : {kPose + axis, kTravel + axis}) {
      covariance_(rate, a) = covariance_(a, rate) += noise * seconds / 2;
      for (const int b : {kPose + axis, kTravel + axis}) {
        covariance_(a, b) += (noise * seconds / 3 + (axis < 2 ? kDrift : kYawDrift)) * seconds;
      }
    }
  }
}

double MotionFilter::Sigma(const Row& row) const {
  return std::sqrt(std::max(row.jacobian.dot(covariance_.lazyProduct(row.jacobian)), 0.0) +
                   row.variance);
}

void MotionFilter::Correct(const Row& row) {
  const Vector shared = covariance_.lazyProduct(row.jacobian);
  const double sigma = std::sqrt(std::max(row.jacobian.dot(shared), 0.0) + row.variance);
  const Vector root = shared / sigma;
  covariance_ -= root.lazyProduct(root.transpose());
  const Vector step = root * (row.innovation / sigma);
  Move(step.segment<3>(kPose));
  values_.tail<kSize - kTwist>() += step.tail<kSize - kTwist>();
}

void MotionFilter::CorrectRobustly(Row row) {
  const double sigma = Sigma(row);
  row.variance += Square(sigma) * std::max(0.0, std::abs(row.innovation) / (2 * sigma) - 1);
  Correct(row);
}

MotionFilter::Row MotionFilter::SideRow(int side, const Eigen::Vector2d& place, double age_s,
                                        double sigma_m) const {
  const Eigen::Vector2d normal = NormalOf(side);
  const Eigen::Vector2d local = world_from_object_.inverse() * place;
  const Eigen::Vector3d by_motion(normal.x(), normal.y(), normal.dot(Leftward(local)));
  Row row;
  row.jacobian.segment<3>(kPose) = -by_motion;
  row.jacobian.segment<3>(kTwist) = age_s * by_motion;
  row.jacobian[kOffsets + side] = -1;
  row.innovation = offset(side) - normal.dot(local) - age_s * by_motion.dot(twist());
  row.variance = Square(sigma_m);
  return row;
}

MotionFilter::Row MotionFilter::YawRow(double yaw_rad, double age_s, double sigma) const {
  Row row;
  row.jacobian[kPose + 2] = 1;
  row.jacobian[kTwist + 2] = -age_s;
  row.innovation = WrapQuarter(yaw_rad + twist().z() * age_s - YawOf(world_from_object_));
  row.variance = Square(sigma);
  return row;
}

MotionFilter::Row MotionFilter::StillRow(int axis, double sigma) const {
  return {Vector::Unit(kTwist + axis), -values_[kTwist + axis], Square(sigma)};
}

void MotionFilter::Forget(int first, int count) {
  covariance_.middleRows(first, count).setZero();
  covariance_.middleCols(first, count).setZero();
}

void MotionFilter::PlaceSide(int side, const Row& row) {
  const int index = kOffsets + side;
  values_[index] -= row.innovation;
  Forget(index, 1);
  const Vector shared = covariance_.lazyProduct(row.jacobian);
  covariance_.col(index) = shared;
  covariance_.row(index) = shared.transpose();
  covariance_(index, index) = row.jacobian.dot(shared) + row.variance;
}

void MotionFilter::Realign(const Row& yaw_row) {
  Move({0, 0, yaw_row.innovation});
  const Eigen::Matrix2d back = Eigen::Rotation2Dd(-yaw_row.innovation).matrix();
  for (const int part : {kPose, kTwist, kTravel}) {
    values_.segment<2>(part) = (back * values_.segment<2>(part)).eval();
    covariance_.middleRows<2>(part) = back.lazyProduct(covariance_.middleRows<2>(part)).eval();
    covariance_.middleCols<2>(part) =
        covariance_.middleCols<2>(part).lazyProduct(back.transpose()).eval();
  }
  Forget(kPose + 2, 1);
  covariance_(kPose + 2, kPose + 2) = yaw_row.variance;
  covariance_(kTwist + 2, kTwist + 2) += Square(kStartSpinSigma);
}

void MotionFilter::DoubtSpeed(int axis, double sigma) {
  covariance_(kTwist + axis, kTwist + axis) += Square(sigma);
}

void MotionFilter::Mark() {
  values_.segment<3>(kTravel).setZero();
  Forget(kTravel, 3);
}

Eigen::Vector2d MotionFilter::VelocityAt(const Eigen::Vector2d& place) const {
  return twist().head<2>() + twist().z() * Leftward(place);
}

Eigen::Vector2d MotionFilter::SpeedSigmas() const {
  return covariance_.diagonal().segment<2>(kTwist).cwiseMax(0).cwiseSqrt();
}

Eigen::AlignedBox2d MotionFilter::Box() const {
  return Eigen::AlignedBox2d(Eigen::Vector2d(offset(0), offset(2)))
      .extend(Eigen::Vector2d(-offset(1), -offset(3)));
}

}  // namespace pilotage::objects
