// All that happened in one run of the demo.
#pragma once

#include <vector>

#include <Eigen/Geometry>

#include "core/map/map_view.h"
#include "pilotage/v1/admin_service.pb.h"
#include "tools/demo/demo_vehicle.h"
#include "tools/trial/true_changes.h"

namespace pilotage {

struct DemoStory {
  Eigen::AlignedBox2d area;
  std::vector<TrueChange> truth;
  // The whole map, as served.
  MapView before;
  MapView after;
  // As the server had them before any was published.
  v1::ChangeList changes;
  v1::CellList doubts;
  // The last drove while the changes were published.
  std::vector<DemoDrive> drives;
};

}  // namespace pilotage
