#include "client/onboard.h"

#include <utility>

namespace pilotage {
namespace {

constexpr TimeNs kMillisecond = 1'000'000;
// Estimates closer than this are one: a double cannot tell their stamps apart by much less.
constexpr TimeNs kSameInstant = kMillisecond / 100;
constexpr TimeNs kMinPeriod = 15 * kMillisecond;  // for those that no sweep causes
constexpr TimeNs kMaxPeriod = 90 * kMillisecond;
constexpr TimeNs kSilence = 500 * kMillisecond;  // after which the IMU and wheels no longer run

}  // namespace

Onboard::Onboard(const Rig& rig, const OnboardOptions& options, TileSource* tiles,
                 const std::optional<Pose>& start, Listener listener)
    : orderer_(rig, options.order),
      localizer_(rig, options.localizer, tiles, start),
      tiles_(tiles),
      map_changes_(tiles != nullptr ? tiles->map_changes() : 0),
      listener_(std::move(listener)),
      on_sweep_(options.on_sweep),
      on_objects_(options.on_objects) {}

void Onboard::Push(Measurement measurement) {
  const bool went_back = orderer_.clock_went_back();
  orderer_.Push(std::move(measurement));
  Drain();
  if (orderer_.clock_went_back() && !went_back && published_) {
    // Estimates cannot go back in time, so none follow until the clock has caught up.
    localizer_.DoubtPose();
    *published_ += kSameInstant;
    Estimate last = localizer_.EstimateAt(*published_);
    last.reason = "the sensors' clock has stepped back";
    listener_(last);
  }
}

void Onboard::Finish() {
  orderer_.Finish();
  Drain();
}

std::optional<Estimate> Onboard::Latest() const {
  return processed_ ? std::optional(localizer_.EstimateAt(*processed_)) : std::nullopt;
}

void Onboard::Drain() {
  while (const std::optional<Measurement> measurement = orderer_.Pop()) {
    const TimeNs time = TimeOf(*measurement);
    if (due_ && time - *due_ >= kSameInstant) Publish(*due_);
    PredictUpTo(time);
    Process(*measurement);
    processed_ = time;
    const bool is_sweep = std::holds_alternative<Sweep>(*measurement);
    if (!is_sweep) last_motion_sample_ = time;
    if (due_ || !published_ || time - *published_ >= (is_sweep ? kSameInstant : kMinPeriod)) {
      due_ = time;
    }
  }
  if (due_) Publish(*due_);
}

void Onboard::Process(const Measurement& measurement) {
  if (const auto* sweep = std::get_if<Sweep>(&measurement)) {
    const std::shared_ptr<const MapView> view = ViewAt(sweep->time);
    // Another map may have another frame.
    if (tiles_ != nullptr && tiles_->map_changes() != map_changes_) {
      map_changes_ = tiles_->map_changes();
      localizer_.DoubtPose();
    }
    localizer_.Update(*sweep, *view);
    swept_ = true;
    if (auto placed = on_sweep_ ? localizer_.LastSweep() : std::nullopt)
      on_sweep_(*std::move(placed));
  } else if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
    localizer_.Update(*imu);
  } else {
    localizer_.Update(std::get<WheelSample>(measurement));
  }
}

void Onboard::PredictUpTo(TimeNs time) {
  while (!due_ && published_ && last_motion_sample_ && time - *published_ > kMaxPeriod &&
         *published_ - *last_motion_sample_ < kSilence) {
    Publish(*published_ + kMaxPeriod / 2);
  }
}

void Onboard::Publish(TimeNs time) {
  due_.reset();
  published_ = time;
  const Estimate estimate = localizer_.EstimateAt(time);
  listener_(estimate);
  if (std::exchange(swept_, false) && on_objects_)
    on_objects_(estimate, localizer_.ObjectsAt(time));
}

std::shared_ptr<const MapView> Onboard::ViewAt(TimeNs time) {
  if (!localizer_.needs_tiles()) return std::make_shared<const MapView>();
  const Estimate estimate = localizer_.EstimateAt(time);
  const Eigen::Vector3d ahead =
      estimate.velocity.norm() > 0.5 ? estimate.velocity : Eigen::Vector3d::UnitX();
  return tiles_->ViewAround(
      {.position = estimate.map_from_base.translation().head<2>(),
       .direction = (estimate.map_from_base.linear() * ahead).head<2>().normalized(),
       .radius_m = kMapRadiusM});
}

}  // namespace pilotage
