// The wheels as a measurement: left out while they slip, and trusted most when they stand still.
#pragma once

#include <optional>
#include <utility>

#include "core/localizer/filter.h"
#include "core/sensors/measurements.h"

namespace pilotage {

class WheelAid {
 public:
  explicit WheelAid(bool learns_scale = true) : learns_scale_(learns_scale) {}

  // `filter` has been predicted to the sample's time. False if the sample was left out as slip.
  bool Correct(const WheelSample& sample, Filter& filter);

  bool Running(TimeNs now) const;

  // The motion has turned out wrong. Wheels that were believed are suspects, and are left out for a
  // while. Wheels that were left out may have been right, and are believed at once.
  void Reconsider();
  // How much further the samples left out since the last call would have taken the base.
  double TakeRefusedM() { return std::exchange(refused_m_, 0); }

 private:
  bool Stands(const WheelSample& sample, const State& state, double dt);
  bool Slipping(const Eigen::Vector2d& innovation, const Eigen::Vector2d& expected_variances,
                double dt);

  bool learns_scale_;
  std::optional<TimeNs> previous_;
  Eigen::Vector2d mean_innovation_ = Eigen::Vector2d::Zero();
  double gripping_s_ = 1e9;
  double standing_s_ = 0;
  Eigen::Vector2d mean_acceleration_ = Eigen::Vector2d::Zero();
  double suspect_s_ = 0;  // left
  double refused_m_ = 0;
};

}  // namespace pilotage
