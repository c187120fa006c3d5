// One object's motion and the sides of its box, by recursive least squares.
#pragma once

#include <array>

#include "core/objects/plan.h"
#include "core/objects/sides.h"

namespace pilotage::objects {

// The object's frame is fixed anywhere on it, along its box. Errors are taken in that frame, so a
// plain side says next to nothing of the motion along it. The sides' offsets
// are states, so that the first sight of a side moves nothing.
class MotionFilter {
 public:
  // Where each part begins. A motion is x, y and yaw in the object's frame.
  static constexpr int kPose = 0;
  static constexpr int kTwist = 3;
  static constexpr int kTravel = 6;  // the motion since Mark()
  static constexpr int kOffsets = 9;
  static constexpr int kSize = kOffsets + kSides;
  using Vector = Eigen::Matrix<double, kSize, 1>;

  // One scalar measurement.
  struct Row {
    Vector jacobian = Vector::Zero();
    double innovation = 0;
    double variance = 0;
  };

  // `agility` is the spectral density of the acceleration, in m²/s³.
  MotionFilter(const PlanPose& world_from_object, double yaw_sigma, double agility);

  void Predict(double seconds);
  void Correct(const Row& row);
  // Huber's way: what is more than two sigmas off pulls no harder.
  void CorrectRobustly(Row row);
  // Of the row's innovation.
  double Sigma(const Row& row) const;

  // For a place in the world that lay on the side `age_s` ago.
  Row SideRow(int side, const Eigen::Vector2d& place, double age_s, double sigma_m) const;
  // For a heading that is known up to quarter turns.
  Row YawRow(double yaw_rad, double age_s, double sigma) const;
  // For the belief that one part of the twist is 0.
  Row StillRow(int axis, double sigma) const;

  // Moves the side to where its row has it, and nothing else.
  void PlaceSide(int side, const Row& row);
  // Turns the frame on the object. The sides have to be placed anew.
  void Realign(const Row& yaw_row);
  void DoubtSpeed(int axis, double sigma);
  void Mark();

  const PlanPose& world_from_object() const { return world_from_object_; }
  Eigen::Vector3d twist() const { return values_.segment<3>(kTwist); }
  Eigen::Vector3d travel() const { return values_.segment<3>(kTravel); }
  // Of a place in the object's frame, along its axes.
  Eigen::Vector2d VelocityAt(const Eigen::Vector2d& place) const;
  Eigen::Vector2d SpeedSigmas() const;
  double offset(int side) const { return values_[kOffsets + side]; }
  // In the object's frame.
  Eigen::AlignedBox2d Box() const;

 private:
  void Move(const Eigen::Vector3d& motion);
  void Forget(int first, int count);

  PlanPose world_from_object_;
  double agility_;
  Vector values_ = Vector::Zero();  // without the pose
  Eigen::Matrix<double, kSize, kSize> covariance_;
};

// The pose that a constant twist leads to, given its product with the time.
PlanPose Travelled(const Eigen::Vector3d& motion);

}  // namespace pilotage::objects
