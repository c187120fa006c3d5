#include "client/live/estimator.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <absl/strings/str_format.h>

#include "client/gnss_start.h"

namespace pilotage {
namespace {

constexpr double kGroundPatienceS = 3;
// A guess settles a draw between bays that look alike, so it must not be a bay off.
constexpr double kMaxUnseenTravelM = 1.5;
constexpr double kUnsettledLifeS = 10;
constexpr const char* kClockStepped =
    "the sensors' clock has stepped, so the estimator starts anew";

}  // namespace

Estimator::Estimator(ServerTiles& tiles, PoseKeeper& keeper, EstimatorOptions options)
    : tiles_(tiles), keeper_(keeper), options_(std::move(options)) {
  const std::optional<Pose> saved = keeper_.Recall();
  if (!saved) return;
  guess_ = {*saved};
  options_.tell(absl::StrFormat(
      "the saved pose is the first guess: x %.2f, y %.2f, yaw %.1f degrees",
      saved->translation().x(), saved->translation().y(), Degrees(Yaw(saved->linear()))));
}

std::vector<TimeNs> Estimator::Take(Intake::Batch batch, TimeNs now) {
  if (batch.clock_stepped && progress_.estimate && progress_.estimate->has_pose) {
    options_.tell(kClockStepped);
  }
  if (std::exchange(progress_.era, batch.era) != batch.era) Stop();
  if (batch.rig) rig_ = *std::move(batch.rig);
  if (batch.guess) {
    guess_ = batch.guess;
    guess_is_last_pose_ = false;
    seeking_ground_since_.reset();
  }
  if (batch.fix) Hint(*batch.fix);
  if (!onboard_) {
    if (batch.measurements.empty() || !FindGround(now)) return {};
    Start(now);
  }
  for (Detections& detections : batch.detections) onboard_->Push(std::move(detections));
  for (Intake::Arrived& each : batch.measurements) {
    if (const auto* sweep = std::get_if<Sweep>(&each.measurement)) {
      unsettled_sweeps_.push_back({sweep->time, each.at, sweep->lidar});
    }
    onboard_->Push(std::move(each.measurement));
  }
  const DropCounts& dropped = onboard_->dropped();
  progress_.dropped = {
      dropped_before_.late + dropped.late, dropped_before_.repeated + dropped.repeated,
      dropped_before_.future + dropped.future, dropped_before_.invalid + dropped.invalid};
  if (onboard_->clock_went_back()) {
    options_.tell(kClockStepped);
    Stop();
    return {};
  }
  const std::optional<Estimate> estimate = onboard_->Latest();
  if (!estimate) return {};
  NoteEstimate(*estimate, now);
  return SettleSweeps(now);
}

// The next start's guess is the last pose that could be used.
void Estimator::Stop() {
  if (!onboard_) return;
  onboard_.reset();
  hint_.reset();
  dropped_before_ = progress_.dropped;
  object_ids_before_ = last_object_id_;
  progress_.estimate.reset();
  progress_.objects.clear();
  progress_.scan_times.clear();
}

// A search takes its area at its start, so one that has found nothing yet begins again.
void Estimator::Hint(const GnssFix& fix) {
  const bool searching =
      !progress_.estimate || progress_.estimate->status == TrackingStatus::kInitializing;
  if (guess_ || hint_ || !searching) return;
  const std::optional<MapInfo> map = tiles_.map_info();
  if (!map) return;
  const absl::StatusOr<SearchArea> area =
      AreaOfFix(fix, progress_.estimate ? progress_.estimate->time : fix.time, *map);
  if (!area.ok()) {
    if (std::exchange(told_of_useless_fix_, true)) return;
    options_.tell(absl::StrFormat("the GNSS fix is not used: %s", area.status().message()));
    return;
  }
  Stop();
  hint_ = *area;
  options_.tell(absl::StrFormat("the GNSS fix favours places within %.0f m of x %.1f, y %.1f",
                                area->radius_m, area->centre.x(), area->centre.y()));
}

// False while the tile under a guess without a height may still come.
bool Estimator::FindGround(TimeNs now) {
  if (!guess_ || !guess_->on_ground) return true;
  auto place = guess_->map_from_base.translation();
  const auto view = tiles_.ViewAround({.position = place.head<2>(), .radius_m = kMapRadiusM});
  const IndexedTile* tile = view->TileUnder((place - view->origin()).cast<float>());
  if (!seeking_ground_since_) seeking_ground_since_ = now;
  if (tile == nullptr && Seconds(now - *seeking_ground_since_) < kGroundPatienceS) return false;
  guess_->on_ground = false;
  if (tile == nullptr) return true;
  // The survey may have missed the very cell.
  const Eigen::Vector2d in_tile =
      (place - TileOrigin(tile->tile().id)).head<2>() / kGroundCellSizeM;
  double nearest = std::numeric_limits<double>::infinity();
  const std::vector<GroundCell>& ground = tile->tile().ground;
  for (int i = 0; i < std::ssize(ground); ++i) {
    const Eigen::Vector2i cell(i % kGroundCellsPerSide, i / kGroundCellsPerSide);
    const double distance = (cell.cast<double>() - in_tile).squaredNorm();
    if (ground[i].count == 0 || distance >= nearest) continue;
    nearest = distance;
    place.z() = ground[i].altitude_m;
  }
  return true;
}

void Estimator::Start(TimeNs now) {
  if (guess_is_last_pose_ && last_.velocity.norm() * Seconds(now - last_at_) > kMaxUnseenTravelM) {
    guess_.reset();
  }
  OnboardOptions options;
  options.order.prompt = true;
  options.localizer.threads = options_.threads;
  options.localizer.tracker.given_boxes = rig_.own_detector;
  if (!guess_) options.localizer.start_area = hint_;
  options.on_sweep = [this](PlacedSweep sweep) {
    tiles_.Contribute(std::move(sweep));
    if (options_.on_sweep) options_.on_sweep();
  };
  onboard_.emplace(rig_.rig, options, &tiles_,
                   guess_ ? std::optional(guess_->map_from_base) : std::nullopt,
                   [this](const Estimate& estimate) { keeper_.Note(estimate); });
  ++progress_.starts;
  progress_.scan_times.assign(rig_.rig.lidars.size(), 0);
  odom_from_own_.reset();
  unsettled_sweeps_.clear();
  sweeps_settled_ = 0;
}

void Estimator::NoteEstimate(Estimate estimate, TimeNs now) {
  if (!odom_from_own_) {
    const Pose since = MotionIn(last_, std::min(Seconds(now - last_at_), kStaleS));
    odom_from_own_ = last_.odom_from_base * since * estimate.odom_from_base.inverse();
  }
  estimate.odom_from_base = *odom_from_own_ * estimate.odom_from_base;
  if (estimate.time != last_.time) last_at_ = now;
  last_ = estimate;
  if (std::isfinite(estimate.protection_m)) {
    guess_is_last_pose_ = true;
    guess_ = {estimate.map_from_base};
  } else if (estimate.status == TrackingStatus::kLost) {
    guess_.reset();
  }
  progress_.objects = onboard_->ObjectsAt(estimate.time);
  for (Object& object : progress_.objects) {
    object.id += object_ids_before_;
    last_object_id_ = std::max(last_object_id_, object.id);
  }
  progress_.estimate = estimate;
}

// A sweep that the estimate has passed is in it, unless it came too late.
std::vector<TimeNs> Estimator::SettleSweeps(TimeNs now) {
  const std::int64_t sweeps = onboard_->counts().sweeps;
  const bool corrected = std::exchange(sweeps_settled_, sweeps) != sweeps;
  std::vector<TimeNs> arrived;
  std::erase_if(unsettled_sweeps_, [&](const Arrival& sweep) {
    const bool passed = sweep.stamp <= progress_.estimate->time;
    if (passed && corrected) {
      arrived.push_back(sweep.at);
      progress_.scan_times[sweep.lidar] = std::max(progress_.scan_times[sweep.lidar], sweep.stamp);
    }
    return passed || Seconds(now - sweep.at) > kUnsettledLifeS;
  });
  return arrived;
}

}  // namespace pilotage
