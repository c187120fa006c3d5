#include "core/localizer/relocalizer/pole_tracker.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>

#include "core/geometry/shape.h"

namespace pilotage {
namespace {

constexpr float kMaxRangeM = 50;
constexpr float kMaxWidthM = 0.85F;
constexpr float kClearanceM = 1.3F;
// Around a cell, anything from this far below it to this far above has to belong to the pole.
constexpr float kBelowM = 0.25F;
constexpr float kAboveM = 1.5F;
constexpr float kHighestM = 2;  // over the LiDAR

constexpr double kSamePoleM = 0.25;
constexpr int kMinSightings = 3;
constexpr int kPatienceSweeps = 12;  // for a second sighting, and so on up to kMinSightings
constexpr double kMemoryM = 100;
constexpr std::size_t kMaxTracks = 1000;
constexpr std::size_t kMaxLandmarks = 16;

struct Sighting {
  Eigen::Vector2f axis;
  float returns;
};

std::optional<Sighting> SightAt(const Cloud& cloud, const Cloud::Cell& cell) {
  Moments moments;  // of the returns, measured from the cell
  bool alone = true;
  const auto gather = [&](const Cloud::Cell& other) {
    const Eigen::Vector3f offset = other.mean - cell.mean;
    if (!alone || offset.z() < -kBelowM || offset.z() > kAboveM) return;
    const float distance = offset.head<2>().norm();
    if (distance > kClearanceM) return;
    alone = distance < kMaxWidthM;
    cloud.VisitPoints(other,
                      [&](const Cloud::Point& point) { moments.Add(point.position - cell.mean); });
  };
  cloud.VisitCells(cell.mean.head<2>(), kClearanceM, gather);
  if (!alone) return std::nullopt;

  const Eigen::Vector2f view = cell.mean.head<2>().normalized();
  const Eigen::Vector2f across(-view.y(), view.x());
  const Eigen::Matrix2f covariance = moments.Covariance().topLeftCorner<2, 2>();
  const float radius = std::max(0.08F, std::sqrt(3 * std::abs(across.dot(covariance * across))));
  // A round thing is not deeper than it is wide. A wall seen at a glancing angle is.
  if (2 * radius > kMaxWidthM || view.dot(covariance * view) > Square(radius * 0.3F + 0.04F)) {
    return std::nullopt;
  }
  return Sighting{
      (cell.mean + moments.Mean()).head<2>() + view * radius * std::numbers::pi_v<float> / 4,
      moments.count};
}

}  // namespace

void PoleTracker::Note(const Eigen::Vector2d& position, double weight) {
  auto track = std::find_if(tracks_.begin(), tracks_.end(), [&](const Track& each) {
    return (each.position - position).squaredNorm() < Square(kSamePoleM);
  });
  if (track == tracks_.end()) {
    if (tracks_.size() == kMaxTracks) return;
    track = tracks_.insert(track, {position});
  }
  if (track->last_sweep == sweeps_) return;
  track->last_sweep = sweeps_;
  ++track->sightings;
  track->weight += weight;
  track->position += weight / track->weight * (position - track->position);
}

void PoleTracker::Add(const Cloud& cloud, const Pose& odom_from_cloud) {
  ++sweeps_;
  std::erase_if(tracks_, [&](const Track& track) {
    const bool fleeting =
        track.sightings < kMinSightings && sweeps_ - track.last_sweep > kPatienceSweeps;
    return fleeting || (track.position - odom_from_cloud.translation().head<2>()).norm() > kMemoryM;
  });
  for (const Cloud::Cell& cell : cloud.cells()) {
    if (cell.mean.z() > kHighestM || cell.mean.squaredNorm() > Square(kMaxRangeM)) continue;
    const std::optional<Sighting> sighting = SightAt(cloud, cell);
    if (!sighting || sighting->returns < 2) continue;
    const Eigen::Vector3d axis(sighting->axis.x(), sighting->axis.y(), cell.mean.z());
    Note((odom_from_cloud * axis).head<2>(), std::min(sighting->returns, 20.F));
  }
}

std::vector<Eigen::Vector2d> PoleTracker::Landmarks() const {
  std::vector<Track> steady;
  std::copy_if(tracks_.begin(), tracks_.end(), std::back_inserter(steady),
               [](const Track& track) { return track.sightings >= kMinSightings; });
  std::sort(steady.begin(), steady.end(),
            [](const Track& a, const Track& b) { return a.weight > b.weight; });
  std::vector<Eigen::Vector2d> landmarks;
  for (const Track& track : steady) {
    const bool distinct = std::none_of(landmarks.begin(), landmarks.end(), [&](const auto& other) {
      return (other - track.position).norm() < 2 * kSamePoleM;
    });
    if (distinct && landmarks.size() < kMaxLandmarks) landmarks.push_back(track.position);
  }
  return landmarks;
}

}  // namespace pilotage
