// The iterated update for one sweep, against the prior map and the LiDAR's local map at once.
#pragma once

#include <vector>

#include "core/localizer/deskew.h"
#include "core/localizer/filter.h"
#include "core/localizer/local_map.h"
#include "core/localizer/pole_match.h"
#include "core/localizer/voxel_match.h"

namespace pilotage {

// What the prior map said of the pose that an update ended on.
struct Evidence {
  int poles = 0;
  int structure_cells = 0;
  double structure_share = 0;  // of the cells near mapped structure, those that lie on it
  double ground_share = 0;     // likewise for level surfaces
  // The information on x and y, from cues that agree with the map.
  Eigen::Matrix2d horizontal = Eigen::Matrix2d::Zero();
};

class SweepUpdate {
 public:
  struct Inputs {
    const Cloud& cloud;
    const CloudFrame& frame;
    const MapView& prior;
    const LocalMap& local;
    const SemanticWeights& weights;
    Workers& workers;
  };

  SweepUpdate(const Inputs& inputs, Filter& filter) : in_(inputs), filter_(filter) {}

  // Whether the pose is too uncertain to follow the map from where it is.
  bool NeedsSearch() const;
  // Corrects the filter from its prediction.
  Evidence Follow();
  // Corrects the filter from the best pose near its prediction, if the map clearly shows one, and
  // otherwise as Coast() does.
  Evidence Search();
  // Corrects the filter with the local map and the prior's ground, which say nothing of x and y.
  Evidence Coast();

 private:
  struct Result {
    State state;
    Linearization measurement;
    Evidence evidence;
  };
  struct Reaches {
    Reach prior;
    Reach local;
  };

  Reaches PredictedReaches() const;
  State StateAt(const Pose& map_from_cloud) const;
  Result Converge(State state, Reaches reaches, bool horizontal);
  PoseInformation MatchPrior(const Pose& map_from_cloud, const Reach& reach, bool horizontal,
                             Evidence& evidence);
  PoseInformation MatchLocal(const Pose& local_from_cloud, const Reach& reach,
                             const Evidence& evidence);
  Evidence Commit(Result result);

  Inputs in_;
  Filter& filter_;
  std::vector<PoleSighting> sightings_;
};

}  // namespace pilotage
