// The error-state Kalman filter's algebra. It knows no sensor.
#pragma once

#include "core/localizer/motion_model.h"
#include "core/localizer/sensor_models.h"
#include "core/localizer/state.h"

namespace pilotage {

// A measurement's cost about a state: with e = jacobian * error, e' information e / 2 + gradient'
// e. Thousands of LiDAR rows are reduced to this before they meet the covariance. `information` may
// be singular.
struct Linearization {
  Eigen::MatrixXd jacobian;
  Eigen::MatrixXd information;
  Eigen::VectorXd gradient;
};

// For a reading with independent noise.
Linearization Linearize(Reading expected, const Eigen::VectorXd& measured,
                        const Eigen::VectorXd& sigmas);

class Filter {
 public:
  struct Step {
    State state;
    Eigen::MatrixXd covariance;  // of the linearization's rows, after the update
  };

  Filter(State state, const Eigen::VectorXd& sigmas);

  const State& state() const { return state_; }
  const Eigen::MatrixXd& covariance() const { return covariance_; }
  // The covariance of jacobian * error.
  Eigen::MatrixXd CovarianceOf(const Eigen::MatrixXd& jacobian) const;

  void Predict(double seconds, const Dynamics& dynamics);
  void Update(const Linearization& measurement);

  // An iterated update calls Iterate() with a measurement linearized `at` its latest result, and
  // then Commit() with the last of each.
  Step Iterate(const State& at, const Linearization& measurement) const;
  void Commit(State result, const Linearization& measurement);

  // Makes this pose, with its correlations, the LiDAR's keyframe.
  void CloneKeyframe(int lidar, const PoseReading& map_from_lidar);
  // Adds doubt to consecutive parts of the state, from `index` on.
  void AddVariance(int index, const Eigen::VectorXd& variances);
  // Forgets what was learnt of a LiDAR's mount.
  void ResetMount(int lidar, const Pose& base_from_lidar, const Vector6d& sigmas);
  // Carries the vehicle and its keyframes by a small motion, and leaves the covariance.
  void Nudge(const Pose& new_from_old) { state_ = Moved(state_, new_from_old); }
  // Carries the vehicle and its keyframes to another place. What was known of the old place is
  // forgotten, and the new one is known to `sigmas`; what is known of the motion stays.
  void Relocate(const Pose& new_from_old, const Vector6d& sigmas);

 private:
  void Shrink(const Eigen::MatrixXd& cross, const Eigen::MatrixXd& weight);

  State state_;
  Eigen::MatrixXd covariance_;
};

}  // namespace pilotage
