#include "core/objects/track.h"

#include <algorithm>

#include "core/objects/size_class.h"

namespace pilotage::objects {
namespace {

// The paper's weights of position, heading and size in the association.
constexpr double kPositionWeight = 0.7;
constexpr double kHeadingWeight = 0.25;
constexpr double kSizeWeight = 0.1;
constexpr double kMaxGateM = 4.5;

constexpr double kAgility = 0.3;
constexpr double kMarkPeriodS = 0.22;
// A side that is further than this from where it should be is another one.
constexpr double kOtherSideM = 0.35;
constexpr double kOtherHeadingRad = 0.2;
constexpr int kMaxMisses = 3;
constexpr double kMinMisleadingSpeed = 0.5;  // of a small thing, which might be a pillar

// Without a sighting: how long scenery is kept, and an object is kept and shown.
constexpr double kSceneryS = 0.35;
constexpr double kCoastS = 3;
constexpr double kShownS = 1.5;
constexpr int kMinRaysUnder = 8;

// For the user's boxes.
constexpr double kBoxAgility = 1;
constexpr double kBoxSigmaM = 0.2;
constexpr double kBoxYawSigma = 0.1;
constexpr double kBoxGateM = 1.2;
constexpr double kBoxShownS = 0.55;
constexpr double kBoxCoastS = 1.5;
constexpr double kBoxSlackM = 0.9;
constexpr double kEvenScore = 0.6;
constexpr double kMissBelief = 0.3;
constexpr double kKnownBelief = 1.5;
constexpr double kShownBelief = 0.5;
constexpr double kMaxBelief = 5;
constexpr double kPointSlackM = 0.3;

double LogOdds(double probability) {
  const double bounded = std::clamp(probability, 0.01, 0.99);
  return std::log(bounded / (1 - bounded));
}

// Huber's: what is more than two sigmas off pulls no harder.
void CorrectRobustly(MotionFilter::Row row, MotionFilter& filter) {
  const double sigma = filter.Sigma(row);
  row.variance += Square(sigma) * std::max(0.0, std::abs(row.innovation) / (2 * sigma) - 1);
  filter.Correct(row);
}

}  // namespace

Track::Track(const TrackerOptions& options, std::int64_t serial, TimeNs time, const Sighting& first)
    : options_(options),
      serial_(serial),
      time_(time),
      born_(time),
      detected_(time),
      filter_(MakePlanPose(first.box.centre.head<2>(), first.box.yaw_rad),
              first.has_heading ? kOtherHeadingRad : 0,
              options.given_boxes ? kBoxAgility : kAgility),
      has_heading_(first.has_heading) {}

void Track::PredictTo(TimeNs time) {
  if (time <= time_) return;
  filter_.Predict(std::min(Seconds(time - time_), 2 * kCoastS));
  time_ = time;
}

bool Track::IsSmall() const { return filter_.Box().sizes().maxCoeff() < kSmallM; }

int Track::LengthAxis() const {
  const Eigen::Vector2d size = filter_.Box().sizes();
  if (options_.given_boxes) return 0;
  // It may be crabbing, but no vehicle is that wide.
  if (!ahead_ || size.maxCoeff() > kMaxWidthM) return size.y() > size.x() ? 1 : 0;
  return ahead_->x() != 0 ? 0 : 1;
}

Eigen::Vector3d Track::Size() const {
  const Eigen::Vector2d size = filter_.Box().sizes();
  return {size[LengthAxis()], size[1 - LengthAxis()], height_m_};
}

std::optional<double> Track::Cost(const Sighting& sighting) const {
  if (sighting.claimant != 0)
    return sighting.claimant == serial_ ? std::optional(0.0) : std::nullopt;
  const Eigen::AlignedBox2d own = filter_.Box();
  const Eigen::Vector2d centre =
      filter_.world_from_object().inverse() * sighting.box.centre.head<2>().eval() +
      sighting.age_s * filter_.VelocityAt(own.center());
  Eigen::Array2d off = (centre - own.center()).cwiseAbs();
  const double reach_m = kMaxGateM + sighting.box.size.head<2>().sum() / 2;
  if ((off > own.sizes().array() / 2 + reach_m).any()) return std::nullopt;

  const double turn = sighting.box.yaw_rad - YawOf(filter_.world_from_object());
  const Eigen::Array2d size =
      Eigen::Rotation2Dd(turn).matrix().cwiseAbs() * sighting.box.size.head<2>();
  const Eigen::Array2d resized = (size - own.sizes().array()).abs();
  // A part is not off as long as it lies inside the whole.
  if (!sighting.whole) off = (off - resized / 2).max(0);
  const Eigen::Array2d doubt_m = filter_.SpeedSigmas() * UnseenS();
  const Eigen::Array2d gate_m = ((sighting.whole ? kBoxGateM : 0.5) + 3 * doubt_m).min(kMaxGateM);
  if ((off / gate_m).matrix().norm() > 1) return std::nullopt;
  const double heading = has_heading_ && sighting.has_heading ? std::abs(WrapQuarter(turn)) : 0;
  // A new track could be anywhere, and must not win a sighting from one that expects it.
  return kPositionWeight * (off.matrix().norm() + (known_ ? 0 : doubt_m.min(1).mean())) +
         kHeadingWeight * heading + kSizeWeight * std::min(resized.sum(), 10.0);
}

Claim Track::ClaimIn(const PlanPose& world_from_cloud) const {
  const Eigen::AlignedBox2d box = filter_.Box();
  const Eigen::Vector3d size = Size();
  const bool heavy = kind_ == ObjectClass::kCarrier || kind_ == ObjectClass::kTruck;
  std::array<double, kSides> reach{};
  for (int side = 0; side < kSides; ++side) {
    const int axis = side / 2;
    double more_m = 0;
    if (options_.given_boxes || IsSmall()) {
      more_m = options_.given_boxes ? 0.1 : 0;
    } else if (axis == LengthAxis()) {
      // Across the gap behind a cab, and on to what has not been seen yet.
      more_m = std::min(sides_[side].fixed ? (heavy ? 1.2 : 0) : (heavy ? 2.5 : 1.2),
                        (kMaxLengthM - 3 - size.x()) / 2);
    } else if (!sides_[side].fixed) {
      more_m = std::max(UsualSize(kind_).y(), heavy ? 2.8 : 0) - size.y();
    }
    reach[side] = filter_.offset(side) + 0.3 + std::max(more_m, 0.0) +
                  std::min(1.0, 1.5 * filter_.SpeedSigmas()[axis] * UnseenS());
  }
  const Eigen::AlignedBox2d region(Eigen::Vector2d(-reach[1], -reach[3]),
                                   Eigen::Vector2d(reach[0], reach[2]));
  return {(filter_.world_from_object().inverse() * world_from_cloud).cast<float>(),
          filter_.VelocityAt(box.center()).cast<float>(), region.cast<float>()};
}

void Track::Take(const Detection& detection, double age_s) {
  const Box& box = detection.box;
  const bool first = sightings_++ == 0;
  const double share = std::max(0.2, 1.0 / sightings_);
  score_ += share * (detection.score - score_);
  height_m_ += share * (box.size.z() - height_m_);
  ground_z_ += (first ? 1 : 0.7) * (box.centre.z() - box.size.z() / 2 - ground_z_);
  if (detection.score >= score_) kind_ = detection.kind;
  belief_ = std::min(belief_ + LogOdds(detection.score) - LogOdds(kEvenScore), kMaxBelief);
  known_ = known_ || belief_ > kKnownBelief;
  detected_ = time_;

  // Equation 14 weighs a box's planes by its confidence.
  const double doubt = 1 / std::sqrt(std::max(detection.score, 0.05));
  const MotionFilter::Row yaw = filter_.YawRow(box.yaw_rad, age_s, kBoxYawSigma * doubt);
  const double axes_yaw = YawOf(filter_.world_from_object()) + yaw.innovation;
  const bool crosswise = std::abs(std::sin(box.yaw_rad - axes_yaw)) > 0.7;
  if (options_.box_planes) CorrectRobustly(yaw, filter_);
  for (int side = 0; side < kSides; ++side) {
    const Eigen::Vector2d outward = Eigen::Rotation2Dd(axes_yaw) * NormalOf(side) *
                                    box.size[crosswise ? 1 - side / 2 : side / 2];
    const MotionFilter::Row row =
        filter_.SideRow(side, box.centre.head<2>() + outward / 2, age_s, kBoxSigmaM * doubt);
    if (first || !options_.box_planes) {
      filter_.PlaceSide(side, row);
    } else {
      CorrectRobustly(row, filter_);
    }
    sides_[side].fixed = true;
  }
  if (IsSmall()) filter_.Correct(filter_.StillRow(2, 0.3));
  const bool held = held_by_points_ && Seconds(time_ - *held_by_points_) < kMarkPeriodS;
  // The frame's origin is the first box's centre, and the first few boxes move it on the object.
  whereabouts_.Add(time_, filter_.world_from_object().translation(),
                   held && sightings_ > 10 ? kPointSlackM : kBoxSlackM);
}

void Track::Miss() { belief_ -= kMissBelief; }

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
    CorrectRobustly(row, filter_);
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
    CorrectRobustly(row, filter_);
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

Eigen::Array2i Track::CorrectByPoints(const Cluster& cluster, const View& view, bool small) {
  Surface seen = SurfaceOf(cluster, view.world_from_cloud, small);
  const double marked_s = Seconds(time_ - marked_time_);
  Eigen::Array2i held = Eigen::Array2i::Zero();
  // Equation 14 weighs the points by 2 less the box's confidence.
  if (marked_s < kCoastS) held = MatchPoints(marked_, seen, 1 - score_ / 2, filter_);
  if (!seen.patches.empty() && (marked_.patches.empty() || marked_s > kMarkPeriodS)) {
    marked_ = std::move(seen);
    marked_time_ = time_;
    filter_.Mark();
  }
  return held;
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
  int rays = 0;
  for (const Column& column : cluster.columns) rays += column.low_m < 1.5 ? column.rays_under : 0;
  if (rays >= 2 && rays_under_ < kMinRaysUnder) rays_under_ += std::min(rays, kMinRaysUnder / 2);
  const bool parked_vehicle = rays_under_ >= kMinRaysUnder && kind_ != ObjectClass::kOther &&
                              size.x() > 3 && size.y() > 1.4 && size.z() > 1.1 &&
                              cluster.squareness > 0.6;
  known_ = known_ || whereabouts_.has_moved() || parked_vehicle;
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
  whereabouts_.Add(view, cluster, filter_.world_from_object().translation(), height_m_);
  Recognize(cluster);
}

bool Track::ShownAt(TimeNs time) const {
  const double unseen_s = Seconds(time - detected_);
  if (!options_.given_boxes) return known_ && unseen_s < kShownS;
  return known_ && belief_ > kShownBelief && unseen_s < kBoxShownS;
}

bool Track::expired() const {
  if (!known_) return UnseenS() > kSceneryS;
  return UnseenS() > (options_.given_boxes ? kBoxCoastS : kCoastS) ||
         (!options_.given_boxes && Size().x() > kMaxLengthM + 2);
}

bool Track::misleads() const {
  return whereabouts_.moving() &&
         (!IsSmall() || filter_.twist().head<2>().norm() > kMinMisleadingSpeed);
}

Outline Track::OutlineOf(const Cluster& cluster, const View& view) const {
  constexpr double kMarginM = 0.2;
  const double yaw = YawOf(filter_.world_from_object()) - YawOf(view.world_from_cloud);
  const Eigen::Rotation2Df turn(static_cast<float>(yaw));
  const Eigen::AlignedBox2f extent = Extent(cluster, Eigen::Isometry2f(turn.inverse()));
  const double height_m = std::ranges::max(cluster.columns, {}, &Column::high_m).high_m;
  Box box;
  box.centre << (turn * extent.center()).cast<double>(), cluster.ground_z + height_m / 2;
  box.size << extent.sizes().cast<double>(), height_m + 2 * kMarginM;
  box.size.array() += 2 * kMarginM;
  box.yaw_rad = yaw;
  return {serial_, box, known_};
}

Object Track::At(TimeNs time) const {
  const int length_axis = LengthAxis();
  Eigen::AlignedBox2d box = filter_.Box();
  const Eigen::Vector2d velocity = filter_.VelocityAt(box.center());
  for (int axis = 0; axis < 2 && !options_.given_boxes; ++axis) {
    const double missing_m = UsualSize(kind_)[axis == length_axis ? 0 : 1] - box.sizes()[axis];
    const int open = (sides_[2 * axis].fixed ? 0 : 1) + (sides_[2 * axis + 1].fixed ? 0 : 1);
    if (missing_m <= 0) continue;
    if (!sides_[2 * axis].fixed) box.max()[axis] += missing_m / open;
    if (!sides_[2 * axis + 1].fixed) box.min()[axis] -= missing_m / open;
  }
  const bool moving = whereabouts_.moving();
  const double ahead_s = moving ? std::clamp(Seconds(time - time_), -kCoastS, kCoastS) : 0;
  const PlanPose pose = filter_.world_from_object() * Travelled(filter_.twist() * ahead_s);
  Eigen::Vector2d ahead = Eigen::Vector2d::Unit(length_axis);
  if (ahead.dot(ahead_.value_or(moving ? velocity : ahead)) < 0) ahead = -ahead;
  if (!options_.given_boxes && !has_heading_ && moving) ahead = velocity;
  ahead = pose.linear() * ahead;

  Object object{.kind = kind_, .box = {}, .moving = moving, .score = score_};
  object.box.centre << pose * box.center(), ground_z_ + height_m_ / 2;
  object.box.size << box.sizes()[length_axis], box.sizes()[1 - length_axis], height_m_;
  object.box.yaw_rad = std::atan2(ahead.y(), ahead.x());
  if (moving) object.velocity = pose.linear() * velocity;
  return object;
}

}  // namespace pilotage::objects
