// What a vehicle saw along a few tens of metres of its way: surfaces, free space and the ground.
#pragma once

#include <cstdint>
#include <vector>

#include <Eigen/Core>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"

namespace pilotage::change {

// A submap is a box along the map's axes, divided into cubes of kSpaceCellM.
inline constexpr float kSubmapSideM = 160;
inline constexpr float kSubmapHeightM = 16;
inline constexpr float kSpaceCellM = 0.25F;
inline constexpr int kSpaceCellsPerSide = 640;
inline constexpr int kSpaceLayers = 64;
inline constexpr double kMaxSubmapSeconds = 300;
inline constexpr float kBrightest = 1e30F;     // so that sums of intensities stay finite
inline constexpr float kPaintContrast = 2.5F;  // of paint, over the ground's usual intensity

// The mean of the returns in a small cell, off the ground, on something that stayed where it was.
struct SurfacePoint {
  Eigen::Vector3f position = Eigen::Vector3f::Zero();  // from the origin, inside the box
  float intensity = 0;                                 // on the sensor's scale; never negative
};

// Cell (x, y) of a raster of kGroundCellSizeM that starts at the origin.
struct GroundSample {
  std::uint16_t x = 0;
  std::uint16_t y = 0;
  std::uint8_t count = 1;  // of returns, saturating; at least 1
  float altitude_m = 0;    // over the origin, inside the box
  float intensity = 0;     // mean, on the sensor's scale; never negative
};

// Bit z is set if rays passed through cube (x, y, z), well clear of any surface.
struct FreeColumn {
  std::uint16_t x = 0;
  std::uint16_t y = 0;
  std::uint64_t layers = 0;  // never 0
};

struct Submap {
  // On the sensors' clock, at most kMaxSubmapSeconds apart. No two submaps of a vehicle have the
  // same `begin`.
  TimeNs begin = 0;
  TimeNs end = 0;
  // The box's lowest corner in the map frame. Each coordinate is a multiple of kVoxelSizeM.
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  // The smoothed pose halfway along, inside the box, and its covariance as in Estimate. The error
  // of that pose is taken as the error of all the contents.
  Pose map_from_base = Pose::Identity();
  Matrix6d covariance = Matrix6d::Zero();

  std::vector<SurfacePoint> surface;  // in any order
  std::vector<GroundSample> ground;   // in rising order of (x, y), each cell once
  std::vector<FreeColumn> free;       // likewise
};

}  // namespace pilotage::change
