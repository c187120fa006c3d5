// The iterated update for one sweep, against the prior map and the LiDAR's local map at once.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "core/localizer/filter.h"
#include "core/localizer/lidar_odometry.h"
#include "core/localizer/prior/prior_match.h"
#include "core/localizer/stage.h"

namespace pilotage {

class SweepUpdate {
 public:
  struct Inputs {
    const Cloud& cloud;
    const CloudFrame& frame;
    std::span<const GroundReturn> ground;  // empty if no ground match is due
    const MapView& prior;
    const Methods& methods;
  };
  struct Tools {
    LidarOdometry& odometry;
    GroundMatcher& ground_matcher;
    Workers& workers;
    const std::function<void(Stage)>& enter;
  };
  // A state that the sweep could leave the filter in.
  struct Result {
    State state;
    Linearization measurement;
    PriorFit prior;  // about the LiDAR's pose in `state`
    LocalFit local;
  };

  // `filter` is at the sweep's time. Nothing here changes it: the caller commits a result.
  SweepUpdate(const Inputs& inputs, const Tools& tools, const Filter& filter);

  // From the filter's prediction.
  Result Follow();
  // From the best pose near the prediction, if the map clearly shows one, and else as Coast().
  Result Search();
  // With the local map and the prior's level ground, which say nothing of x and y on the map.
  Result Coast();
  // The same, from a pose that a search for the motion has found, which also counts as a
  // measurement: so sparse a local map may leave a direction open.
  Result CoastFrom(const Pose& map_from_cloud);

 private:
  struct Reaches {
    Reach prior;
    Reach local;
  };

  Reaches PredictedReaches() const;
  State StateAt(const Pose& map_from_cloud) const;
  std::optional<GroundMatch> MatchPaint(const Pose& map_from_cloud, double yaw_sigma);
  Result Converge(State state, const Reaches& reaches, bool horizontal,
                  const std::optional<GroundMatch>& paint);
  Result Linearize(State state, const Reaches& reaches, bool horizontal,
                   const std::optional<GroundMatch>& paint);

  Inputs in_;
  Tools tools_;
  const Filter& filter_;
  std::vector<ChosenCell> cells_;
  PriorMatch prior_;
  std::optional<Pose> searched_;  // local_from_lidar, as a search for the motion found it
};

// Whether the LiDAR's pose is too uncertain to follow the map from where it is.
bool NeedsSearch(const Filter& filter, const CloudFrame& frame);

}  // namespace pilotage
