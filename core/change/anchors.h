// How a submap fits each kind of thing that the survey put on the map and the fleet has left alone.
#pragma once

#include <cmath>
#include <vector>

#include "core/change/paint_fit.h"
#include "core/change/scratch.h"
#include "core/change/submap.h"
#include "core/localizer/plane_fit.h"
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

// Poses are those of the submap's centre: the base halfway along, with the map's axes.
class Anchors {
 public:
  // `map` outlives this.
  Anchors(const Submap& submap, const MapView& map);

  AnchorFit Fit(const Pose& map_from_centre, const Reach& reach);
  PaintFit FitPaint(const Pose& map_from_centre) const;

 private:
  struct PolePoints {
    const Pole* pole;
    std::vector<Eigen::Vector3f> points;
  };

  // The fits move a point by millimetres, so it is looked up again only if it leaves its cell.
  struct Match {
    Eigen::Vector3f point;
    Eigen::Array3f cell = Eigen::Array3f::Constant(NAN);  // its lowest corner, in the view
    bool anchored = false;  // the cell leads to a surveyed surface of the right kind: this one
    float thickness_m = 0;
    Eigen::Vector2f tile_corner = Eigen::Vector2f::Zero();
    Eigen::Vector3f mean = Eigen::Vector3f::Zero();
    Eigen::Vector3f normal = Eigen::Vector3f::Zero();
  };

  void GatherPoles(const Submap& submap);
  void Rematch(const Eigen::Isometry3f& view_from_centre, bool level,
               std::vector<Match>& matches) const;
  SurfaceAnchor FitSurfaces(std::vector<Match>& matches, bool level, const Pose& map_from_centre,
                            const Reach& reach);
  void FitPoles(const Pose& map_from_centre, const Reach& reach, AnchorFit& fit) const;

  const MapView& map_;
  PlaneRows rows_;
  // From the centre.
  Scratch<Match> ground_;
  Scratch<Match> surface_;
  std::vector<Eigen::Vector3f> paint_;
  std::vector<PolePoints> poles_;
};

}  // namespace pilotage::change
