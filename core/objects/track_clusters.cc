// How a track takes the clusters of the built-in detector, and when it counts as an object.
#include <algorithm>
#include <utility>

#include "core/objects/size_class.h"
#include "core/objects/track.h"

namespace pilotage::objects {
namespace {

// A side that is further than this from where it should be is another one.
constexpr double kOtherSideM = 0.35;
constexpr double kOtherHeadingRad = 0.2;
constexpr int kMaxMisses = 3;
constexpr int kMinRaysUnder = 8;
constexpr double kCrispScore = 0.87;
// Below this score, what has the size of a truck is a hedge or a row of cars.
constexpr double kRaggedScore = 0.8;
// What has gone this far stays an object when it stops.
constexpr double kSureTravelM = 2;
constexpr double kUsualMaxWidthM = 3.4;

}  // namespace

bool Track::IsCrisp() const {
  const Eigen::Vector2d size = filter_.Box().sizes();
  return score_ > kCrispScore && size.maxCoeff() > 2.2 && size.minCoeff() < kUsualMaxWidthM;
}

void Track::CorrectHeading(const Cluster& cluster, const View& view, bool small) {
  if (small || std::isinf(cluster.yaw_sigma)) {
    // Nothing shows a turn, and none must build up.
    filter_.Correct(filter_.StillRow(2, has_heading_ && !small ? 0.3 : 0.02));
    return;
  }
  const MotionFilter::Row row =
      filter_.YawRow(cluster.yaw_rad + YawOf(view.world_from_cloud),
                     cluster.columns[cluster.columns.size() / 2].mean.age_s, cluster.yaw_sigma);
  const bool fits = std::abs(row.innovation) < std::max(kOtherHeadingRad, 3 * cluster.yaw_sigma);
  heading_misses_ = fits ? 0 : heading_misses_ + 1;
  if (!std::exchange(has_heading_, true) || heading_misses_ > kMaxMisses) {
    filter_.Realign(row);
    sides_ = {};
    ahead_.reset();
    sightings_ = heading_misses_ = 0;
  } else if (fits) {
    filter_.CorrectRobustly(row);
  }
}

// True if it has told the motion.
bool Track::CorrectSide(int side, MotionFilter::Row row) {
  SideState& state = sides_[side];
  const double outward_m = -row.innovation;
  // What is out of sight of scenery is not remembered: there is too much room for error.
  const bool stale = !known_ && Seconds(time_ - state.measured) > kSceneryS;
  if (std::isinf(row.variance)) {
    row.variance = 1;
    if (sightings_ == 0 || stale || outward_m > (state.fixed ? kOtherSideM : 0)) {
      filter_.PlaceSide(side, row);
      state.fixed = false;
    }
    return false;
  }
  state.measured = time_;
  const bool fits = std::abs(outward_m) < std::max(kOtherSideM, 3 * filter_.Sigma(row));
  if (fits && state.fixed && !stale && options_.box_planes) {
    filter_.CorrectRobustly(row);
    state.misses = 0;
    return true;
  }
  // A side further in is that of a part, with the rest hidden, until it has lasted.
  state.misses = fits || sightings_ == 0 || stale ? 0 : state.misses + 1;
  if (state.misses == 0 || outward_m > 0 || state.misses > kMaxMisses) {
    filter_.PlaceSide(side, row);
    state.fixed = true;
  }
  return false;
}

Eigen::Array2i Track::CorrectSides(const Cluster& cluster, const View& view, bool small) {
  const PlanPose cloud_from_object = view.world_from_cloud.inverse() * filter_.world_from_object();
  const Eigen::Vector2d velocity = cloud_from_object.linear() * filter_.twist().head<2>();
  const std::array<Side, kSides> sides =
      MeasureSides(cluster, *view.horizon, YawOf(cloud_from_object), velocity.cast<float>(), small);
  Eigen::Array2i held = Eigen::Array2i::Zero();
  // The measured ones first, as the others only follow.
  for (const bool measured : {true, false}) {
    for (int side = 0; side < kSides; ++side) {
      const auto& [spot, sigma_m] = sides[side];
      if (std::isfinite(sigma_m) != measured) continue;
      const Eigen::Vector2d place = view.world_from_cloud * spot.place.cast<double>();
      const double weighted_m = sigma_m / std::sqrt(score_);
      if (CorrectSide(side, filter_.SideRow(side, place, spot.age_s, weighted_m)))
        held[side / 2] = 1;
    }
  }
  for (const int axis : {0, 1}) {
    // Sides that keep turning up elsewhere show that the speed is wrong.
    if (held[axis] == 0 && std::max(sides_[2 * axis].misses, sides_[2 * axis + 1].misses) >= 2) {
      filter_.DoubtSpeed(axis, 2);
    }
  }
  return held;
}

// A claim takes in whatever an object brushes. So only a crisp box may grow much once it is known,
// as when a truck comes out from behind a stack.
void Track::LimitGrowth() {
  const Eigen::Vector2d size = Size().head<2>();
  if (IsCrisp()) {
    largest_m_ = {kMaxLengthM - 2, kUsualMaxWidthM};
  } else if (!known_) {
    const Eigen::Vector2d cyclist(1.6, 1);
    const Eigen::Vector2d van(5, 2);
    largest_m_ = size.cwiseMax(size.x() > 2.2 || size.y() > kSmallM ? van : cyclist);
  }
}

// What has moved is an object. So is a box of a vehicle's size that stands clear of the ground.
void Track::Recognize(const Cluster& cluster) {
  const Eigen::Vector2d velocity = filter_.VelocityAt(filter_.Box().center());
  const int axis = std::abs(velocity.y()) > std::abs(velocity.x()) ? 1 : 0;
  if (whereabouts_.moving() && velocity.norm() > (ahead_ ? 1 : 0)) {
    ahead_ = std::copysign(1.0, velocity[axis]) * Eigen::Vector2d::Unit(axis);
  }
  const Eigen::Vector3d size = Size();
  kind_ = ClassBySize(size);

  if (IsHeavy(kind_) && score_ < kRaggedScore) kind_ = ObjectClass::kOther;
  int rays = 0;
  for (const Column& column : cluster.columns) rays += column.low_m < 1.5 ? column.rays_under : 0;
  if (rays >= 2 && rays_under_ < kMinRaysUnder) rays_under_ += std::min(rays, kMinRaysUnder / 2);
  const bool parked_vehicle = rays_under_ >= kMinRaysUnder && kind_ != ObjectClass::kOther &&
                              size.x() > 3 && size.y() > 1.4 && size.z() > 1.1 && IsCrisp() &&
                              Seconds(time_ - born_) > kSceneryS && velocity.norm() < 0.5;
  stands_clear_ = stands_clear_ || parked_vehicle;
  known_ = stands_clear_ || whereabouts_.moving() || whereabouts_.furthest_m() > kSureTravelM;
  LimitGrowth();
}

void Track::Take(const Cluster& cluster, const View& view, double ground_z) {
  if (options_.given_boxes) {
    if (options_.points && (CorrectByPoints(cluster, view, IsSmall()) != 0).all()) {
      held_by_points_ = time_;
    }
    return;
  }
  const bool small =
      IsSmall() && Extent(cluster, Eigen::Isometry2f::Identity()).sizes().norm() < kSmallM;
  if (small || sightings_ == 0 || std::ranges::count_if(cluster.columns, &Column::foremost) >= 4)
    score_ +=
        (sightings_ == 0 ? 1 : 0.2) * (0.5 + (small ? 0.2 : 0.45 * cluster.squareness) - score_);
  ground_z_ = ground_z;
  height_m_ = std::max<double>(height_m_ - 0.001, cluster.height_m);
  detected_ = time_;

  CorrectHeading(cluster, view, small);
  Eigen::Array2i held = Eigen::Array2i::Zero();
  if (options_.box_planes) held += CorrectSides(cluster, view, small);
  if (options_.points) held += CorrectByPoints(cluster, view, small);
  if (!options_.box_planes) CorrectSides(cluster, view, small);
  ++sightings_;
  for (const int axis : {0, 1}) {
    // What stands stays put while nothing shows otherwise.
    if (held[axis] == 0 && !whereabouts_.moving() && Seconds(time_ - born_) > kSceneryS) {
      filter_.Correct(filter_.StillRow(axis, 2));
    }
  }
  const bool proven = whereabouts_.Add(view, cluster, filter_.world_from_object(), IsCrisp());
  // When a person goes out of sight by a wall, the claim slides on along the wall.
  if (!known_ || !IsSmall() || proven || StandsClear(cluster, *view.horizon)) confirmed_ = time_;
  Recognize(cluster);
}

}  // namespace pilotage::objects
