#include "core/objects/tracker.h"

#include <algorithm>
#include <utility>

#include "core/objects/assignment.h"
#include "core/objects/track.h"

namespace pilotage {
namespace {

using objects::Cluster;
using objects::Sighting;
using objects::Track;

// More than this and a sighting starts a track of its own. The paper's threshold.
constexpr double kMaxCost = 5;
// Past this no track is begun. Scenery is forgotten within a few sweeps, which makes room.
constexpr std::size_t kMaxTracks = 2 * kMaxDetections;
// A sighting keeps only its cheapest tracks, or a heap of boxes would take seconds to assign.
constexpr int kMaxCandidates = 16;

objects::PlanPose OnPlan(const Pose& pose) { return Flattened(pose, Eigen::Vector3d::Zero()); }

Sighting SightingOf(const Cluster& cluster, const objects::PlanPose& world_from_cloud) {
  const Eigen::Rotation2Df turn(static_cast<float>(cluster.yaw_rad));
  const Eigen::AlignedBox2f extent = Extent(cluster, Eigen::Isometry2f(turn.inverse()));
  Box box;
  box.centre.head<2>() = world_from_cloud * (turn * extent.center()).cast<double>();
  box.size.head<2>() = extent.sizes().cast<double>();
  box.yaw_rad = cluster.yaw_rad + objects::YawOf(world_from_cloud);
  return {box, std::isfinite(cluster.yaw_sigma), /*whole=*/false,
          cluster.columns[cluster.columns.size() / 2].mean.age_s};
}

}  // namespace

class ObjectTracker::State {
 public:
  explicit State(const TrackerOptions& options) : options_(options) {}

  void Update(const Detections& detections, const Pose& world_from_base) {
    if (!options_.given_boxes) return;
    PredictTo(detections.time);
    const double age_s = Seconds(*time_ - detections.time);
    std::vector<Detection> found;
    std::vector<Sighting> sightings;
    for (const Detection& detection : detections.found) {
      if (!IsSound(detection) || found.size() == kMaxDetections) continue;
      found.push_back({detection.kind, Placed(world_from_base, detection.box), detection.score});
      sightings.push_back({.box = found.back().box, .age_s = age_s});
    }
    const std::vector<int> track_of = Associate(sightings);
    std::vector<bool> seen(tracks_.size());
    for (std::size_t i = 0; i < found.size(); ++i) {
      if (track_of[i] < 0) continue;
      tracks_[track_of[i]].track.Take(found[i], age_s);
      seen[track_of[i]] = true;
    }
    for (std::size_t i = 0; i < tracks_.size(); ++i) {
      if (!seen[i]) tracks_[i].track.Miss();
    }
    Number();
  }

  std::span<const int> Perceive(TimeNs time, int lidar, const Cloud& cloud,
                                const Eigen::Vector3d& velocity, const Pose& world_from_cloud) {
    PredictTo(time);
    clusters_.clear();
    movers_.clear();
    outlines_.clear();
    if (!ground_.Fit(cloud)) return {};
    const objects::Obstacles obstacles =
        FindObstacles(cloud, ground_, velocity.head<2>().cast<float>());
    view_ = {*time_, lidar, OnPlan(world_from_cloud), obstacles.horizon};
    clusters_ = finder_.Find(obstacles, Claims(), /*unclaimed_too=*/!options_.given_boxes);
    for (const Cluster& cluster : clusters_) {
      if (cluster.claim < 0 || !tracks_[claimants_[cluster.claim]].track.misleads()) continue;
      for (const objects::Column& column : cluster.columns) movers_.push_back(column.index);
    }
    return movers_;
  }

  void Follow(const Pose& world_from_cloud) {
    view_.world_from_cloud = OnPlan(world_from_cloud);
    const std::vector<int> track_of = TracksOfClusters();
    for (std::size_t i = 0; i < clusters_.size(); ++i) {
      if (track_of[i] < 0) continue;
      const Cluster& cluster = clusters_[i];
      Track& track = tracks_[track_of[i]].track;
      const Eigen::Vector2f& place = cluster.columns.front().mean.place;
      const Eigen::Vector3f foot(place.x(), place.y(), cluster.ground_z);
      track.Take(cluster, view_, (world_from_cloud * foot.cast<double>()).z());
      outlines_.push_back(track.OutlineOf(cluster, view_));
    }
    clusters_.clear();
    Number();
  }

  std::vector<Object> ObjectsAt(TimeNs time) const {
    std::vector<Object> objects;
    for (const auto& [track, id] : tracks_) {
      if (!track.ShownAt(time)) continue;
      objects.push_back(track.At(time));
      objects.back().id = id;
    }
    return objects;
  }

  const std::vector<Outline>& outlines() const { return outlines_; }

 private:
  struct Entry {
    Track track;
    std::int64_t id = 0;  // given once it is known to be an object
  };

  void PredictTo(TimeNs time) {
    time_ = std::max(time, time_.value_or(time));
    for (Entry& entry : tracks_) entry.track.PredictTo(*time_);
    std::erase_if(tracks_, [](const Entry& entry) { return entry.track.expired(); });
  }

  // Large and old objects first, so that a vehicle that began as two takes its other half over.
  std::vector<objects::Claim> Claims() {
    std::vector<objects::Claim> claims;
    claimants_.clear();
    for (const bool small : {false, true}) {
      for (int i = 0; i < std::ssize(tracks_); ++i) {
        const Track& track = tracks_[i].track;
        if (track.IsSmall() != small || !(track.known() || options_.given_boxes)) continue;
        claims.push_back(track.ClaimIn(view_.world_from_cloud));
        claimants_.push_back(i);
      }
    }
    return claims;
  }

  std::vector<int> TracksOfClusters() {
    std::vector<int> track_of;
    std::vector<Sighting> sightings;
    for (const Cluster& cluster : clusters_) {
      if (options_.given_boxes) {
        track_of.push_back(claimants_[cluster.claim]);
      } else {
        sightings.push_back(SightingOf(cluster, view_.world_from_cloud));
        if (cluster.claim >= 0)
          sightings.back().claimant = tracks_[claimants_[cluster.claim]].track.serial();
      }
    }
    return options_.given_boxes ? track_of : Associate(sightings);
  }

  // The track of each sighting, which may be a new one; -1 if there is no room.
  std::vector<int> Associate(const std::vector<Sighting>& sightings) {
    std::vector<Candidate> candidates;
    for (int row = 0; row < std::ssize(sightings); ++row) {
      const auto first = std::ssize(candidates);
      for (int column = 0; column < std::ssize(tracks_); ++column) {
        if (const auto cost = tracks_[column].track.Cost(sightings[row])) {
          candidates.push_back({row, column, *cost});
        }
      }
      if (std::ssize(candidates) - first <= kMaxCandidates) continue;
      const auto own = candidates.begin() + first;
      std::ranges::nth_element(own, own + kMaxCandidates, candidates.end(), {}, &Candidate::cost);
      candidates.erase(own + kMaxCandidates, candidates.end());
    }
    std::vector<int> track_of = Assign(static_cast<int>(sightings.size()),
                                       static_cast<int>(tracks_.size()), candidates, kMaxCost);
    for (std::size_t i = 0; i < sightings.size(); ++i) {
      if (track_of[i] >= 0 || tracks_.size() == kMaxTracks) continue;
      track_of[i] = static_cast<int>(tracks_.size());
      tracks_.push_back({Track(options_, ++serials_, *time_, sightings[i])});
    }
    return track_of;
  }

  void Number() {
    for (auto& [track, id] : tracks_) {
      if (id == 0 && track.known()) id = ++ids_;
    }
  }

  TrackerOptions options_;
  std::optional<TimeNs> time_;
  std::vector<Entry> tracks_;  // oldest first
  std::int64_t serials_ = 0;
  std::int64_t ids_ = 0;

  objects::GroundPlanes ground_;
  objects::ClusterFinder finder_;
  // Of the sweep at hand.
  objects::View view_;
  std::vector<int> claimants_;
  std::vector<Cluster> clusters_;
  std::vector<int> movers_;
  std::vector<Outline> outlines_;
};

ObjectTracker::ObjectTracker(const TrackerOptions& options)
    : state_(std::make_unique<State>(options)) {}

ObjectTracker::~ObjectTracker() = default;

void ObjectTracker::Update(const Detections& detections, const Pose& world_from_base) {
  state_->Update(detections, world_from_base);
}

std::span<const int> ObjectTracker::Perceive(TimeNs time, int lidar, const Cloud& cloud,
                                             const Eigen::Vector3d& velocity,
                                             const Pose& world_from_cloud) {
  return state_->Perceive(time, lidar, cloud, velocity, world_from_cloud);
}

void ObjectTracker::Follow(const Pose& world_from_cloud) { state_->Follow(world_from_cloud); }
std::vector<Object> ObjectTracker::ObjectsAt(TimeNs time) const { return state_->ObjectsAt(time); }
const std::vector<Outline>& ObjectTracker::outlines() const { return state_->outlines(); }

}  // namespace pilotage
