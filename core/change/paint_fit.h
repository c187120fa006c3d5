// Whether a submap's paint lies on the map's.
#pragma once

#include <span>

#include "core/map/map_view.h"

namespace pilotage::change {

struct PaintFit {
  bool holds = false;  // the paint lies on the map's
  double off_m = 0;    // how far away it would clearly fit better, or 0
};

inline constexpr std::size_t kMaxPaintPoints = 1500;

// Places of one submap, measured from the view's origin: of its ground, and at most
// kMaxPaintPoints of its paint.
PaintFit FitPaint(std::span<const Eigen::Vector3f> ground, std::span<const Eigen::Vector3f> paint,
                  const MapView& map);

}  // namespace pilotage::change
