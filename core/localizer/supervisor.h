// Takes the localizer from initializing to tracking, to lost, and back.
#pragma once

#include <cstdint>
#include <optional>

#include "core/localizer/filter.h"
#include "core/localizer/graph/pose_graph.h"
#include "core/localizer/localizer.h"
#include "core/localizer/monitor.h"
#include "core/localizer/prior/prior_match.h"
#include "core/localizer/relocalizer/relocalizer.h"

namespace pilotage {

class Supervisor {
 public:
  // A sweep after its update.
  struct Outcome {
    TimeNs time;
    const Cloud& cloud;
    const GroundReturns& ground;
    const MapView& around;
    const PriorFit& prior;  // about `map_from_cloud`
    Pose map_from_cloud;
    Pose odom_from_map;
    double refused_wheels_m;
  };
  // What it has done to the filter, so that the rest of the pipeline can follow.
  enum class Action : std::uint8_t { kNone, kMoved, kDoubted };

  Supervisor(const Rig& rig, const LocalizerOptions& options, Site& site, bool has_guess,
             Workers& workers);

  // Whether the filter's pose is meant to be on the map, if only as a guess.
  bool placed() const { return placed_; }

  void AddImu(const ImuSample& sample);
  // Before a sweep's update, with the filter's prediction.
  Action Expect(const Estimate& predicted, Filter& filter);
  Action Review(const Outcome& outcome, Filter& filter);
  // Gives up the pose, and searches for it anew.
  Action Doubt(Filter& filter);
  // Sets `has_pose`, the status, the reason and the protection level.
  void Assess(Estimate& estimate) const;

 private:
  double SecondOpinion(const Outcome& outcome, const Pose& map_from_base);
  Action Relocalize(const Outcome& outcome, Filter& filter);
  Action Lose(bool vouched, Filter& filter);
  void Restart();

  Site& site_;
  Workers& workers_;
  Monitor monitor_;
  std::optional<PoseGraph> graph_;
  std::optional<Relocalizer> relocalizer_;  // while initializing or lost
  bool placed_;
  bool has_pose_ = false;
  bool ever_fixed_ = false;
};

}  // namespace pilotage
