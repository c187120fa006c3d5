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

constexpr double kStartYawSigma = 0.2;
constexpr double kAgility = 0.3;
constexpr double kMarkPeriodS = 0.22;
constexpr double kMinMisleadingSpeed = 0.5;  // of a small thing, which might be a pillar

// Without a sighting: how long an object is kept, and shown.
constexpr double kCoastS = 3;
constexpr double kShownS = 1.5;

// The same with the user's boxes, which are noisier.
constexpr double kBoxAgility = 1;
constexpr double kBoxGateM = 1.2;
constexpr double kBoxShownS = 0.55;
constexpr double kBoxCoastS = 1.5;
constexpr double kShownBelief = 0.5;

}  // namespace

Track::Track(const TrackerOptions& options, std::int64_t serial, TimeNs time, const Sighting& first)
    : options_(options),
      serial_(serial),
      time_(time),
      born_(time),
      detected_(time),
      confirmed_(time),
      filter_(MakePlanPose(first.box.centre.head<2>(), first.box.yaw_rad),
              first.has_heading ? kStartYawSigma : 0, options.given_boxes ? kBoxAgility : kAgility),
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

bool Track::Outgrown(double length_m, double width_m) const {
  constexpr double kSpareM = 0.7;
  return length_m > largest_m_.x() + kSpareM || width_m > largest_m_.y() + kSpareM;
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
  if (known_ && !sighting.whole && Outgrown(size[LengthAxis()], size[1 - LengthAxis()]))
    return std::nullopt;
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
  const bool heavy = IsHeavy(kind_);
  std::array<double, kSides> reach{};
  for (int side = 0; side < kSides; ++side) {
    const int axis = side / 2;
    double more_m = 0;
    if (options_.given_boxes || !IsCrisp()) {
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

bool Track::ShownAt(TimeNs time) const {
  const double unseen_s = Seconds(time - confirmed_);
  if (!options_.given_boxes) return known_ && unseen_s < kShownS;
  return known_ && belief_ > kShownBelief && unseen_s < kBoxShownS;
}

bool Track::expired() const {
  if (!known_) return UnseenS() > kSceneryS;
  return Seconds(time_ - confirmed_) > (options_.given_boxes ? kBoxCoastS : kCoastS) ||
         (!options_.given_boxes && Outgrown(Size().x(), Size().y()));
}

bool Track::misleads() const {
  return known_ && whereabouts_.moving() &&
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
