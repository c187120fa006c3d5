// What is kept of a submap's points, or of a map's tile: about one feature a cubic metre.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "core/geometry/shape.h"
#include "core/localizer/edges/shape_class.h"
#include "core/map/tile.h"
#include "core/survey/path.h"

namespace pilotage::survey::graph {

// In a frame whose z is about up.
struct Feature {
  bool IsFlat() const { return kind == ShapeClass::kPlane || kind == ShapeClass::kDegenerate; }
  bool IsLevel() const { return IsFlat() && std::abs(normal.z()) > 0.7F; }

  Eigen::Vector3f position = Eigen::Vector3f::Zero();  // for an edge, on its upright axis
  Eigen::Vector3f normal = Eigen::Vector3f::Zero();    // of a flat one
  float variance = 0;                                  // across it
  ShapeClass kind = ShapeClass::kNone;  // none for foliage and corners, which only show in plan
  bool sided = false;                   // whether `normal` points to where it was seen from
};

using Features = std::vector<Feature>;

// The sums of a submap's points, while its scans arrive.
class FeatureDraft {
 public:
  static constexpr float kRangeM = 45;

  // Points further than kRangeM from the submap's origin are left out.
  void Add(const Scan& scan, const Pose& submap_from_base);
  Features Finish() const;

 private:
  struct Sums {
    Eigen::Vector3f origin = Eigen::Vector3f::Zero();  // which `moments` are measured from
    Moments moments;
    Eigen::Vector3f rays = Eigen::Vector3f::Zero();  // the sum of their unit directions
  };

  Sums Around(const Eigen::Vector3f& centre, float radius_m) const;

  std::vector<Sums> cells_;
  absl::flat_hash_map<std::uint32_t, std::uint32_t> index_;
};

// Measured from the tile's origin.
Features FeaturesOf(const Tile& tile);

}  // namespace pilotage::survey::graph
