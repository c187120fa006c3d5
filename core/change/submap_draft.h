// A submap while its sweeps are being added.
#pragma once

#include <span>
#include <vector>

#include "core/change/cell_table.h"
#include "core/change/space_grid.h"
#include "core/change/submap.h"
#include "core/map/column_grid.h"
#include "core/objects/box_set.h"

namespace pilotage::change {

class SubmapDraft {
 public:
  // The box is set around the base's first position.
  explicit SubmapDraft(const Eigen::Vector3d& start);

  // The cloud's origin is the LiDAR, and the vehicle has come `along_m` since the start. With
  // `carve`, the cloud's rays also mark free space. Returns in `movable` make no surface or ground.
  void Add(const Pose& map_from_cloud, std::span<const TilePoint> cloud, const BoxSet& movable,
           float along_m, bool carve);
  // Has the origin and the contents: the ground, what stood still, and the space that was free.
  Submap Finish() const;

 private:
  Eigen::Vector3d origin_;
  CellTable cells_;
  LayerGrid movable_;
  FreeSpace space_;
  std::vector<Eigen::Vector3f> returns_;
  std::vector<CellTable::Return> kept_;
};

}  // namespace pilotage::change
