#include "core/change/submap_maker.h"

#include <deque>
#include <map>
#include <optional>
#include <utility>

#include "core/change/submap_draft.h"
#include "core/localizer/graph/pose_graph.h"

namespace pilotage::change {
namespace {

// A sweep waits this long for the matches that smooth its pose. If tracking ends meanwhile, its
// pose may already have been wrong, and it is dropped.
constexpr double kLagS = 1.5;
constexpr double kLengthM = 36;
constexpr double kMinLengthM = 8;    // over less, too little has been seen twice to tell what moves
constexpr double kMaxSeconds = 120;  // so that a vehicle that stops hands in what it has
// How far a LiDAR moves from one sweep that is used to the next, and between those that carve.
constexpr double kSpacingM = 0.2;
constexpr double kCarvingSpacingM = 0.7;

// Whether the LiDAR has come far enough since this last said so.
class Spacing {
 public:
  explicit Spacing(double metres) : metres_(metres) {}

  bool Due(int lidar, const Eigen::Vector3d& position) {
    const auto [last, first] = last_.try_emplace(lidar, position);
    if (!first && (position - last->second).norm() < metres_) return false;
    last->second = position;
    return true;
  }

 private:
  double metres_;
  std::map<int, Eigen::Vector3d> last_;
};

struct Leg {
  explicit Leg(const Estimate& start) : draft(start.map_from_base.translation()), poses({start}) {}

  SubmapDraft draft;
  std::vector<Estimate> poses;  // smoothed
  double length_m = 0;
};

}  // namespace

class SubmapMaker::State {
 public:
  void Add(PlacedSweep sweep) {
    const Estimate estimate = sweep.estimate;
    NoteMovables(sweep);
    if (estimate.status == TrackingStatus::kTracking) {
      graph_.AddSweep(estimate.time, sweep.odom_from_base, estimate.map_from_base, sweep.match);
      // The odom frame is still while the vehicle is, whatever the map's corrections.
      const Pose odom_from_cloud = estimate.odom_from_base * sweep.base_from_cloud;
      if (used_.Due(sweep.lidar, odom_from_cloud.translation())) held_.push_back(std::move(sweep));
    } else {
      held_.clear();
      graph_.Reset();
      if (estimate.status != TrackingStatus::kDegraded) EndLeg();
    }
    if (leg_ && Seconds(estimate.time - leg_->poses.front().time) > kMaxSeconds) EndLeg();
    while (!held_.empty() && Seconds(estimate.time - held_.front().estimate.time) >= kLagS) {
      PlaceOldest();
    }
  }

  void Finish() {
    while (!held_.empty()) PlaceOldest();
    EndLeg();
  }

  std::vector<Submap> TakeFinished() { return std::exchange(finished_, {}); }

 private:
  // The filter's bound holds, so a graph that strays past it is wrong, and begins again.
  Estimate Smoothed(Estimate estimate) {
    const Pose pose = graph_.MapFromBaseAt(estimate.time).value_or(estimate.map_from_base);
    if ((pose.translation() - estimate.map_from_base.translation()).norm() <=
        estimate.protection_m) {
      estimate.map_from_base = pose;
    } else {
      graph_.Reset();
    }
    return estimate;
  }

  // A held sweep's returns on a vehicle go even if it was recognized only later.
  void NoteMovables(const PlacedSweep& sweep) {
    const TimeNs now = sweep.estimate.time;
    for (const Outline& outline : sweep.outlines) {
      if (outline.movable) movables_[outline.serial] = now;
    }
    const TimeNs oldest = held_.empty() ? now : held_.front().estimate.time;
    std::erase_if(movables_, [&](const auto& movable) { return movable.second < oldest; });
  }

  BoxSet MovablesIn(const PlacedSweep& sweep) const {
    BoxSet boxes;
    for (const Outline& outline : sweep.outlines) {
      if (movables_.contains(outline.serial)) boxes.Add(outline.box);
    }
    return boxes;
  }

  void PlaceOldest() {
    const PlacedSweep sweep = std::move(held_.front());
    held_.pop_front();
    const Estimate smoothed = Smoothed(sweep.estimate);
    const Eigen::Vector3d position = smoothed.map_from_base.translation();

    const double step_m =
        leg_ ? (position - leg_->poses.back().map_from_base.translation()).norm() : 0;
    if (leg_ && leg_->length_m + step_m > kLengthM) EndLeg();
    if (leg_) {
      leg_->length_m += step_m;
      leg_->poses.push_back(smoothed);
    } else {
      leg_.emplace(smoothed);
    }
    const Pose map_from_cloud = smoothed.map_from_base * sweep.base_from_cloud;
    leg_->draft.Add(map_from_cloud, sweep.points, MovablesIn(sweep),
                    static_cast<float>(leg_->length_m),
                    carving_.Due(sweep.lidar, map_from_cloud.translation()));
  }

  void EndLeg() {
    if (leg_ && leg_->length_m >= kMinLengthM) {
      Submap& submap = finished_.emplace_back(leg_->draft.Finish());
      const std::vector<Estimate>& poses = leg_->poses;
      submap.begin = poses.front().time;
      submap.end = poses.back().time;
      submap.map_from_base = poses[poses.size() / 2].map_from_base;
      // The filter's, as the graph takes the map's errors for independent ones.
      for (const Estimate& pose : poses) {
        submap.covariance += pose.covariance / static_cast<double>(poses.size());
      }
    }
    leg_.reset();
  }

  PoseGraph graph_{std::nullopt};
  std::deque<PlacedSweep> held_;
  std::map<std::int64_t, TimeNs> movables_;  // by serial, when each was last seen
  Spacing used_{kSpacingM};
  Spacing carving_{kCarvingSpacingM};
  std::optional<Leg> leg_;
  std::vector<Submap> finished_;
};

SubmapMaker::SubmapMaker() : state_(std::make_unique<State>()) {}

SubmapMaker::~SubmapMaker() = default;

std::vector<Submap> SubmapMaker::Add(PlacedSweep sweep) {
  state_->Add(std::move(sweep));
  return state_->TakeFinished();
}

std::vector<Submap> SubmapMaker::Finish() {
  state_->Finish();
  return state_->TakeFinished();
}

}  // namespace pilotage::change
