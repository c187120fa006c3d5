#include "core/objects/whereabouts.h"

#include <algorithm>

namespace pilotage::objects {
namespace {

constexpr double kStopPeriodS = 0.45;
// Long enough for a creeping vehicle to clear the slack, and too short for our odometry to.
constexpr double kMemoryS = 5;
constexpr double kSlackM = 0.2;
constexpr double kRestingSpeed = 0.1;  // m/s, averaged over as long as it takes to tell
constexpr float kUprightM = 0.25F;
// What is lower than this share of its range may fall between two beams.
constexpr double kBeamGapRad = 0.03;
constexpr int kProofNeeded = 4;

std::vector<Eigen::Vector2f> Uprights(const Cluster& cluster) {
  std::vector<Eigen::Vector2f> uprights;
  for (const Column& column : cluster.columns) {
    if (column.high_m - column.low_m > kUprightM) uprights.push_back(column.mean.place);
  }
  return uprights;
}

int SeenThrough(const std::vector<Eigen::Vector2f>& uprights, const View& own, const View& other,
                double height_m) {
  const Eigen::Isometry2f other_from_own =
      (other.world_from_cloud.inverse() * own.world_from_cloud).cast<float>();
  return static_cast<int>(std::ranges::count_if(uprights, [&](const Eigen::Vector2f& upright) {
    const Eigen::Vector2f place = other_from_own * upright;
    return place.norm() * kBeamGapRad < height_m - kUprightM && other.horizon->SeesThrough(place);
  }));
}

}  // namespace

bool Whereabouts::Due(const View& view) const {
  return std::ranges::none_of(stops_, [&](const Stop& stop) {
    return stop.view.lidar == view.lidar && Seconds(view.time - stop.view.time) < kStopPeriodS;
  });
}

void Whereabouts::Judge(TimeNs time, const Eigen::Vector2d& position, double slack_m,
                        bool started) {
  const auto age_s = [&](const Stop& stop) { return Seconds(time - stop.view.time); };
  std::erase_if(stops_, [&](const Stop& stop) { return age_s(stop) > kMemoryS; });
  if (!moving_) {
    moving_ = started;
    has_moved_ = has_moved_ || started;
    return;
  }
  const double window_s = std::min(slack_m / kRestingSpeed, kMemoryS - 2 * kStopPeriodS);
  for (auto stop = stops_.rbegin(); stop != stops_.rend(); ++stop) {
    if ((stop->position - position).norm() > kRestingSpeed * window_s) return;
    if (age_s(*stop) < window_s) continue;
    moving_ = false;
    proof_ = 0;
    stops_.erase(stops_.begin(), stop.base());
    return;
  }
}

void Whereabouts::Add(TimeNs time, const Eigen::Vector2d& position, double slack_m) {
  Judge(time, position, slack_m, std::ranges::any_of(stops_, [&](const Stop& stop) {
          return (stop.position - position).norm() > slack_m;
        }));
  const View view{.time = time, .horizon = nullptr};
  if (Due(view)) stops_.push_back({view, position, {}});
}

void Whereabouts::Add(const View& view, const Cluster& cluster, const Eigen::Vector2d& position,
                      double height_m) {
  // Two LiDARs may disagree by their calibration, so each is compared with itself.
  const auto left = [&](const Stop& stop) {
    return stop.view.lidar == view.lidar && (stop.position - position).norm() > kSlackM;
  };
  int contradictions = 0;
  if (const auto oldest = std::ranges::find_if(stops_, left); !moving_ && oldest != stops_.end()) {
    const std::vector<Eigen::Vector2f> uprights = Uprights(cluster);
    for (const Stop* stop : {&*oldest, &*std::find_if(stops_.rbegin(), stops_.rend(), left)}) {
      contradictions =
          std::max(contradictions, SeenThrough(uprights, view, stop->view, height_m) +
                                       SeenThrough(stop->uprights, stop->view, view, height_m));
    }
  }
  proof_ = contradictions > 0 ? proof_ + std::min(contradictions, 2) : std::max(0, proof_ - 1);
  Judge(view.time, position, kSlackM, proof_ >= kProofNeeded);
  if (Due(view)) stops_.push_back({view, position, Uprights(cluster)});
}

}  // namespace pilotage::objects
