// Sorts a sweep into the rings of its beams, which the returns do not name.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/sensors/measurements.h"

namespace pilotage {

struct RingPoint {
  Eigen::Vector3f position;
  float range_m;
  float age_s;
};

// In the order of firing.
using Ring = std::span<const RingPoint>;

// How a LiDAR's returns follow each other along a ring.
struct Firing {
  float step_rad = 0;    // of azimuth between shots; negative clockwise
  float kept_share = 1;  // of the shots at a surface, those that came back
};

class RingSorter {
 public:
  // The points may come column by column or ring by ring. Those of no ring are left out. The result
  // lasts until the next call.
  std::span<const Ring> Sort(std::span<const LidarPoint> points);
  // Of the rings last sorted. Empty unless they turn one way in small steps, as a spinning LiDAR's
  // do.
  std::optional<Firing> MeasureFiring() const;

 private:
  void CutAtElevationSteps(std::span<const LidarPoint> points);
  void GatherByElevation(std::span<const LidarPoint> points);
  void LayOutRings();

  struct Place {
    float range_m;
    int bin;
  };
  std::vector<RingPoint> points_;
  std::vector<Ring> rings_;
  std::vector<Place> places_;               // of each point of the sweep
  std::vector<std::uint32_t> counts_;       // of each bin of elevation
  std::vector<std::uint16_t> ring_of_bin_;  // counted from 1; 0 for none
  std::vector<std::size_t> next_;           // where in `points_` each ring's next point goes
};

}  // namespace pilotage
