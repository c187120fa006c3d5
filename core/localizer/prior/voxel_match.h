// GICP between a cloud's cells and the prior map's plane and other voxels.
#pragma once

#include "core/localizer/workers.h"
#include "core/map/map_view.h"

namespace pilotage {

// How much a match counts, by the class of its voxel.
struct SemanticWeights {
  float cylinder = 1;
  float plane = 0.5F;
  float other = 0.25F;
};

// Each residual is weighted by the sum of both covariances, across the surface only. Along it a
// residual just tells where in the voxel a cell fell, and thousands of those would pin the pose
// on open ground. Cylinder voxels are matched as whole poles: see pole_match.h.
SurfaceFit MatchVoxels(ChosenCells cells, const Pose& map_from_cloud, const MapView& map,
                       const Reach& reach, const SemanticWeights& weights, Workers& workers);

}  // namespace pilotage
