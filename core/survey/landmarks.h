// The planes and poles of the bundle adjustment, and the returns that lie on them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "core/geometry/shape.h"
#include "core/sensors/cloud.h"
#include "core/survey/window.h"

namespace pilotage::survey {

// A part of a sweep, short enough to have one pose. Places are in the body's frame at that time.
struct Slice {
  struct Patch {
    Eigen::Vector3f place;
    Cloud::Cell cell;  // its spread is along the world's axes
  };

  TimeNs time = 0;
  Eigen::Vector3d lidar = Eigen::Vector3d::Zero();
  std::vector<Patch> patches;
  std::vector<Eigen::Vector3d> poles;  // the mean of the returns on each
};

// A slice in the window.
struct PlacedSlice {
  const Slice* slice;
  Pose world_from_body;
  int pose;  // in the Window
};

// Voxels of 2 m, halved where they are not flat.
class PlaneMap {
 public:
  void AddTo(Window& window, std::span<const PlacedSlice> slices) const;
  // For a slice that leaves the window: its returns hold the planes from now on.
  void Keep(const Slice& slice, const Pose& world_from_body);
  void ForgetBefore(TimeNs time);

 private:
  struct Kept {
    Moments moments;  // from the voxel's corner
    TimeNs time = 0;
  };

  absl::flat_hash_map<std::uint64_t, Kept> kept_;
};

// Upright, with x, y, and how far from the axis towards the LiDAR the mean of the returns lies. A
// pillar is too thin for a plane, and is often all that holds a vehicle along an open lane.
class PoleMap {
 public:
  void AddTo(Window& window, std::span<const PlacedSlice> slices) const;
  void Keep(const Slice& slice, const Pose& world_from_body);
  void ForgetBefore(TimeNs time);

  struct Pole {
    Eigen::Vector2d origin;
    LandmarkPrior prior;  // of the parameters as measured from `origin`
    TimeNs time = 0;
  };

 private:
  std::vector<Pole> kept_;
};

}  // namespace pilotage::survey
