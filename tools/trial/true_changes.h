// What has truly changed in a simulated yard since its survey, and whether a map shows it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <Eigen/Core>

#include "core/map/map_view.h"
#include "tools/sim/scenario.h"
#include "tools/sim/structures.h"

namespace pilotage {

// A place where a map can be asked whether it is out of date.
struct Probe {
  enum class Asks : std::uint8_t { kSurface, kAltitude, kIntensity };

  Asks asks = Asks::kSurface;
  Eigen::Vector3d position = Eigen::Vector3d::Zero();
  // The true answers. For a surface, 1 if there is one and 0 if not.
  double at_survey = 0;
  double at_drive = 0;
};

struct TrueChange {
  std::string kind;      // "wall up", "paint removed", "ground raised"
  sim::Structure shape;  // paint has no height
  // Spread evenly over the part that can be seen from the first lane's middle within 30 m, without
  // traffic. A thing that has gone is seen as it was on the day of the survey.
  std::vector<Probe> visible;

  // The share of `visible` where the map is nearer to the day of the drive than to the survey's.
  double ShareShownBy(const MapView& map) const;
  bool ShownBy(const MapView& map) const { return ShareShownBy(map) > 0.5; }
  // "wall up at (62.0, 8.0), 10.0 by 0.3 m"
  std::string Describe() const;
};

// From the scenario's works. Probes at which `surveyed` has no answer, or already the later one,
// are left out.
std::vector<TrueChange> FindTrueChanges(const sim::Scenario& scenario, std::uint64_t seed,
                                        const MapView& surveyed);

}  // namespace pilotage
