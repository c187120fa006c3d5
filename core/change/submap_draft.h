// A submap while its sweeps are being added.
#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include <absl/container/flat_hash_map.h>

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

  // The returns in a cell of kGroundCellSizeM by kGroundCellSizeM by kSpaceCellM.
  struct Sums {
    Eigen::Vector3f position = Eigen::Vector3f::Zero();
    float intensity = 0;
    float count = 0;
    float nearest_m = HUGE_VALF;  // of their ranges
    float first_m = HUGE_VALF;    // how far along the vehicle was
    float last_m = 0;

    Sums& operator+=(const Sums& other);
    TilePoint Mean() const { return {position / count, intensity / count}; }
  };

 private:
  Eigen::Vector3d origin_;
  absl::flat_hash_map<std::uint32_t, Sums> cells_;
  LayerGrid movable_;
  FreeSpace space_;
  std::vector<Eigen::Vector3f> returns_;
};

}  // namespace pilotage::change
