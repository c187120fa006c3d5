#include "core/objects/whereabouts.h"

#include <algorithm>
#include <utility>

namespace pilotage::objects {
namespace {

constexpr double kStopPeriodS = 0.45;
// Long enough for a creeping vehicle to clear the slack, and too short for our odometry to.
constexpr double kMemoryS = 5;
constexpr double kRoughMemoryS = 1.5;
constexpr double kSlackM = 0.2;
constexpr double kRoughSlackM = 0.5;
constexpr double kRestingSpeed = 0.1;  // m/s, averaged over as long as it takes to tell
// Another sweep is sure to have hit a column only if it reaches down to where every LiDAR looks,
// and is too tall to fall between two beams.
constexpr float kHighestFootM = 1.4F;
constexpr float kMinSpanM = 0.25F;
constexpr float kBeamGapRad = 0.025F;
constexpr double kProofNeeded = 5;
constexpr double kMaxProof = 12;
constexpr double kProofPerSweep = 2;
constexpr double kFadePerSweep = 0.5;

double Apart(const PlanPose& a, const PlanPose& b) {
  return (a.translation() - b.translation()).norm();
}

}  // namespace

std::vector<Whereabouts::Upright> Whereabouts::Uprights(const Cluster& cluster) {
  std::vector<Upright> uprights;
  for (const Column& column : cluster.columns) {
    const float span_m = column.high_m - column.low_m;
    if (span_m > kMinSpanM && column.low_m < kHighestFootM) {
      uprights.push_back({column.mean.place, span_m});
    }
  }
  return uprights;
}

// How many columns of each stop the other saw through, had the object made this motion in between.
int Whereabouts::Contradictions(const Stop& then, const Stop& now, const PlanPose& motion) {
  const auto count = [](const Stop& own, const Stop& other, const PlanPose& other_from_own) {
    const Eigen::Isometry2f carried = other_from_own.cast<float>();
    return std::ranges::count_if(own.uprights, [&](const Upright& upright) {
      const Eigen::Vector2f place = carried * upright.place;
      return place.norm() * kBeamGapRad < upright.span_m && other.view.horizon->SeesThrough(place);
    });
  };
  const PlanPose now_from_then =
      now.view.world_from_cloud.inverse() * motion * then.view.world_from_cloud;
  return static_cast<int>(count(then, now, now_from_then) +
                          count(now, then, now_from_then.inverse()));
}

bool Whereabouts::Due(const View& view) const {
  return std::ranges::none_of(stops_, [&](const Stop& stop) {
    return stop.view.lidar == view.lidar && Seconds(view.time - stop.view.time) < kStopPeriodS;
  });
}

void Whereabouts::Judge(const Stop& now, double slack_m, bool started) {
  const auto age_s = [&](const Stop& stop) { return Seconds(now.view.time - stop.view.time); };
  std::erase_if(stops_, [&](const Stop& stop) { return age_s(stop) > kMemoryS; });
  const Eigen::Vector2d position = now.world_from_object.translation();
  if (!moving_) {
    moving_ = started;
    start_ = position;
    return;
  }
  furthest_m_ = std::max(furthest_m_, (position - start_).norm());
  const double window_s = std::min(slack_m / kRestingSpeed, kMemoryS - 2 * kStopPeriodS);
  for (auto stop = stops_.rbegin(); stop != stops_.rend(); ++stop) {
    if (Apart(stop->world_from_object, now.world_from_object) > kRestingSpeed * window_s) return;
    if (age_s(*stop) < window_s) continue;
    moving_ = false;
    proof_ = 0;
    stops_.erase(stops_.begin(), stop.base());
    return;
  }
}

void Whereabouts::Add(TimeNs time, const PlanPose& world_from_object, double slack_m) {
  Stop now{{.time = time, .horizon = nullptr}, world_from_object, {}};
  Judge(now, slack_m, std::ranges::any_of(stops_, [&](const Stop& stop) {
          return Apart(stop.world_from_object, world_from_object) > slack_m;
        }));
  if (Due(now.view)) stops_.push_back(std::move(now));
}

bool Whereabouts::Add(const View& view, const Cluster& cluster, const PlanPose& world_from_object,
                      bool crisp) {
  // Two LiDARs may disagree by their calibration, so each is compared with itself.
  const auto left = [&](const Stop& stop) {
    return stop.view.lidar == view.lidar &&
           Apart(stop.world_from_object, world_from_object) > (crisp ? kSlackM : kRoughSlackM) &&
           (crisp || Seconds(view.time - stop.view.time) < kRoughMemoryS);
  };
  const auto oldest = std::ranges::find_if(stops_, left);
  const bool due = Due(view);
  Stop now{view, world_from_object, {}};
  if (due || oldest != stops_.end()) now.uprights = Uprights(cluster);
  double support = moving_ ? 0 : -kFadePerSweep;
  if (oldest != stops_.end()) {
    // Leaves and thin poles come and go whatever the motion. What counts is what it explains.
    const auto explained = [&](const Stop& then) {
      const PlanPose motion = world_from_object * then.world_from_object.inverse();
      return Contradictions(then, now, PlanPose::Identity()) -
             2 * Contradictions(then, now, motion);
    };
    const Stop& newest = *std::find_if(stops_.rbegin(), stops_.rend(), left);
    const int best = std::max(explained(*oldest), explained(newest));
    if (best != 0) support = std::clamp<double>(best, -kProofPerSweep, kProofPerSweep);
  }
  proof_ = std::clamp(proof_ + support, 0.0, kMaxProof);
  if (proof_ == 0) moving_ = false;
  Judge(now, kSlackM, proof_ >= kProofNeeded);
  if (due) stops_.push_back(std::move(now));
  return support > 0;
}

}  // namespace pilotage::objects
