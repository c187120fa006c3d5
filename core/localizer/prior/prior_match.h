// Matches a cloud against the prior map, and judges the evidence by kind so that the many points
// of a shifted block cannot outvote a few pillars.
#pragma once

#include <optional>
#include <vector>

#include "core/localizer/ground/ground_matcher.h"
#include "core/localizer/methods.h"
#include "core/localizer/prior/consensus.h"
#include "core/localizer/prior/evidence.h"
#include "core/localizer/prior/pole_match.h"
#include "core/localizer/prior/voxel_match.h"

namespace pilotage {

struct PriorFit {
  PoseInformation information;
  Evidence evidence;
};

class PriorMatch {
 public:
  // Poles are sought in all of `cloud`, and surfaces matched with `cells` of it.
  PriorMatch(const Cloud& cloud, ChosenCells cells, const MapView& map, const Methods& methods,
             Workers& workers);

  // Level surfaces alone, which tell height and tilt.
  PriorFit MatchGround(const Pose& map_from_cloud, const Reach& reach) const;
  // `belief` is the filter's prediction, as an error of `map_from_cloud`.
  PriorFit Match(const Pose& map_from_cloud, const Reach& reach, const PoseOffset& belief,
                 const std::optional<GroundMatch>& paint);

 private:
  const Cloud& cloud_;
  ChosenCells cells_;
  const MapView& map_;
  const Methods& methods_;
  SemanticWeights weights_;
  Workers& workers_;
  std::vector<PoleSighting> sightings_;
};

}  // namespace pilotage
