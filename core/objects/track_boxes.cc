// How a track takes the boxes of the user's detector.
#include <algorithm>

#include "core/objects/track.h"

namespace pilotage::objects {
namespace {

// Of a box with a score of 1.
constexpr double kBoxSigmaM = 0.2;
constexpr double kBoxYawSigma = 0.1;
// How far a parked object seems to move, by its boxes alone and with its returns.
constexpr double kBoxSlackM = 0.9;
constexpr double kPointSlackM = 0.3;
// Belief is in log-odds. A box with this score neither adds to it nor takes from it.
constexpr double kEvenScore = 0.6;
constexpr double kMissBelief = 0.3;
constexpr double kKnownBelief = 1.5;
constexpr double kMaxBelief = 5;

double LogOdds(double probability) {
  const double bounded = std::clamp(probability, 0.01, 0.99);
  return std::log(bounded / (1 - bounded));
}

}  // namespace

void Track::Take(const Detection& detection, double age_s) {
  const Box& box = detection.box;
  const bool first = sightings_++ == 0;
  const double share = std::max(0.2, 1.0 / sightings_);
  score_ += share * (detection.score - score_);
  height_m_ += share * (box.size.z() - height_m_);
  ground_z_ += (first ? 1 : 0.7) * (box.centre.z() - box.size.z() / 2 - ground_z_);
  if (detection.score >= score_) kind_ = detection.kind;
  belief_ =
      std::clamp(belief_ + LogOdds(detection.score) - LogOdds(kEvenScore), -kMaxBelief, kMaxBelief);
  known_ = known_ || belief_ > kKnownBelief;
  detected_ = confirmed_ = time_;

  // Equation 14 weighs a box's planes by its confidence.
  const double doubt = 1 / std::sqrt(std::max(detection.score, 0.05));
  const MotionFilter::Row yaw = filter_.YawRow(box.yaw_rad, age_s, kBoxYawSigma * doubt);
  const double axes_yaw = YawOf(filter_.world_from_object()) + yaw.innovation;
  const bool crosswise = std::abs(std::sin(box.yaw_rad - axes_yaw)) > 0.7;
  if (options_.box_planes) filter_.CorrectRobustly(yaw);
  for (int side = 0; side < kSides; ++side) {
    const Eigen::Vector2d outward = Eigen::Rotation2Dd(axes_yaw) * NormalOf(side) *
                                    box.size[crosswise ? 1 - side / 2 : side / 2];
    const MotionFilter::Row row =
        filter_.SideRow(side, box.centre.head<2>() + outward / 2, age_s, kBoxSigmaM * doubt);
    if (first || !options_.box_planes) {
      filter_.PlaceSide(side, row);
    } else {
      filter_.CorrectRobustly(row);
    }
    sides_[side].fixed = true;
  }
  if (IsSmall()) filter_.Correct(filter_.StillRow(2, 0.3));
  constexpr double kHeldS = 0.25;
  const bool held = held_by_points_ && Seconds(time_ - *held_by_points_) < kHeldS;
  // The frame's origin is the first box's centre, and the first few boxes move it on the object.
  whereabouts_.Add(time_, filter_.world_from_object(),
                   held && sightings_ > 10 ? kPointSlackM : kBoxSlackM);
}

void Track::Miss() { belief_ -= kMissBelief; }

}  // namespace pilotage::objects
