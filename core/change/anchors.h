// How a submap fits each kind of thing that the survey put on the map and the fleet has left alone.
#pragma once

#include <vector>

#include "core/change/submap.h"
#include "core/localizer/pose_fit.h"
#include "core/map/map_view.h"

namespace pilotage::change {

struct SurfaceAnchor {
  PoseInformation information;
  int points = 0;       // that have such a surface near them
  double share = 0;     // of those, the ones that lie on it
  double spread_m = 0;  // of those that do, less the surface's own thickness
};

struct AnchorFit {
  SurfaceAnchor ground;
  SurfaceAnchor walls;
  PoseInformation poles;
  int standing_poles = 0;   // that the submap has where the map does
  int displaced_poles = 0;  // that it has nearby
};

struct PaintFit {
  bool holds = false;  // the paint lies on the map's
  double off_m = 0;    // how far away it would clearly fit better, or 0
};

// Poses are those of the submap's centre: the base halfway along, with the map's axes.
class Anchors {
 public:
  // `map` outlives this.
  Anchors(const Submap& submap, const MapView& map);

  AnchorFit Fit(const Pose& map_from_centre, const Reach& reach) const;
  PaintFit FitPaint(const Pose& map_from_centre) const;

 private:
  struct PolePoints {
    const Pole* pole;
    std::vector<Eigen::Vector3f> points;
  };

  SurfaceAnchor FitSurfaces(const std::vector<Eigen::Vector3f>& points, bool level,
                            const Pose& map_from_centre, const Reach& reach) const;
  void FitPoles(const Pose& map_from_centre, const Reach& reach, AnchorFit& fit) const;

  const MapView& map_;
  // From the centre.
  std::vector<Eigen::Vector3f> ground_;
  std::vector<Eigen::Vector3f> surface_;
  std::vector<Eigen::Vector3f> paint_;
  std::vector<PolePoints> poles_;
};

}  // namespace pilotage::change
