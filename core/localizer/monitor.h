// Decides whether the pose may be used, and how far off it may be.
#pragma once

#include <deque>
#include <optional>
#include <string_view>

#include "core/localizer/estimate.h"
#include "core/localizer/prior/evidence.h"

namespace pilotage {

// A pose with a wider bound is lost.
inline constexpr double kMaxProtectionM = 2;

// The map *confirms* a pose when the last second's cues hold both x and y. It *verifies* it when
// independent cues that do not move agree: paint in both directions, two poles, or a pole and
// something else. A confirmation alone may come from a moved pillar or a restacked block.
class Monitor {
 public:
  struct Observation {
    TimeNs time = 0;
    Evidence evidence;
    Pose map_from_odom = Pose::Identity();
    Eigen::Vector3d in_odom = Eigen::Vector3d::Zero();  // the vehicle's position
    double refused_wheels_m = 0;                        // since the last observation: see WheelAid
    double second_opinion_m = 0;  // how far from the filter the pose graph puts the vehicle
  };

  void Observe(Observation observation);

  bool Confirmed(TimeNs now) const;
  // Whether the map has been saying for a second that the vehicle is somewhere else.
  bool Contradicted() const;
  // Whether the bound has grown past any use, for longer than a slow LiDAR takes between sweeps.
  bool Adrift(const Estimate& estimate) const;
  // Sets the status, reason and protection level of a pose that was in the right place.
  void Assess(Estimate& estimate) const;

 private:
  Eigen::Matrix2d RecentInformation(TimeNs now) const;
  bool Verifies() const;
  double Protection(const Estimate& estimate) const;
  std::string_view WhyUnconfirmed(const Estimate& estimate) const;

  std::deque<Observation> recent_;  // the last second's
  std::optional<TimeNs> confirmed_at_;
  std::optional<Pose> verified_map_from_odom_;
  // What odometry may have drifted since the last confirmation, and since the last verification.
  double unconfirmed_m_ = 0;
  double unverified_m_ = 0;
  std::optional<TimeNs> contradicted_since_;
  TimeNs contradicted_until_ = 0;
};

}  // namespace pilotage
