// Biased vehicles refresh the same places over and over. Passes are simulated once and then
// replayed with new stamps, each time moved by all the drift that the map has gathered.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "tools/bench/change_parts.h"
#include "tools/trial/kept_map.h"
#include "tools/trial/memory_tiles.h"
#include "tools/trial/true_changes.h"

namespace pilotage {
namespace {

constexpr double kMostDriftM = 0.02;
constexpr int kRecordedVehicles = 4;
constexpr int kMostPassesPerRound = 2 * kRecordedVehicles;

Eigen::Vector3d Bias() { return {0.03, 0.03, 0.02}; }

// One of the two states that the yard takes in turn.
struct Phase {
  sim::Scenario scenario;           // surveyed in the other state
  std::vector<TrueChange> changes;  // from the other state
  std::vector<SubmapPass> passes;
};

// Two cabins on one side of the lane, and a raised piece of ground on the other.
sim::Works WorksOnSide(double side) {
  sim::Works works;
  for (const double x : {27.13, 43.31}) {
    works.objects.push_back({{{x + side, side * 7.87}, {5.2, 2.4}}, 2.6});
  }
  works.objects.push_back({{{35 - side, -side * 7.8}, {3, 2}}, 0.2, 0.14F});
  return works;
}

// The vehicles get their bias by localizing on a survey that has been moved.
absl::StatusOr<Phase> Record(double side, std::uint64_t seed) {
  Phase phase{OneLane(2), {}, {}};
  phase.scenario.at_survey = phase.scenario.at_drive = WorksOnSide(side);
  std::vector<MapPoint> survey = sim::Simulation(phase.scenario, seed).Survey();
  for (MapPoint& point : survey) point.position += Bias();
  MemoryTiles moved(survey);
  for (int number = 0; number < kRecordedVehicles; ++number) {
    ASSIGN_OR_RETURN(phase.passes.emplace_back(),
                     DrivePass(LanePass(phase.scenario, number), seed, moved));
  }
  phase.scenario.at_survey = WorksOnSide(-side);
  MemoryTiles other(sim::Simulation(phase.scenario, seed).Survey());
  phase.changes = FindTrueChanges(phase.scenario, seed, *other.Probe({35, 0}, 50));
  return phase;
}

// Rasters cannot move sideways by less than a cell, and stay.
SubmapPass Replayed(const SubmapPass& recorded, int number, const Eigen::Vector3d& drift) {
  SubmapPass pass;
  pass.vehicle = recorded.vehicle;
  pass.submaps = recorded.submaps;
  const Eigen::Vector3f limit =
      0.9999F * Eigen::Vector3f(change::kSubmapSideM, change::kSubmapSideM, change::kSubmapHeightM);
  for (change::Submap& submap : pass.submaps) {
    const TimeNs later =
        sim::kStartTime + Nanoseconds(number * kPassIntervalS) - recorded.submaps.front().begin;
    submap.begin += later;
    submap.end += later;
    submap.map_from_base.pretranslate(drift);
    for (change::SurfacePoint& point : submap.surface) {
      point.position = (point.position + drift.cast<float>()).cwiseMax(0).cwiseMin(limit);
    }
    for (change::GroundSample& sample : submap.ground) {
      sample.altitude_m =
          std::clamp(sample.altitude_m + static_cast<float>(drift.z()), 0.F, limit.z());
    }
  }
  return pass;
}

// Along the axis across its face, how far the map has the probe's surface from the truth. Probes
// near an edge are passed over, as a voxel there holds two faces.
void AddOffset(const TrueChange& thing, const Probe& probe, const MapView& map,
               std::array<std::vector<double>, 3>& offsets) {
  const Eigen::Vector3f point = (probe.position - map.origin()).cast<float>();
  if (probe.asks == Probe::Asks::kAltitude) {
    const GroundCell* cell = map.GroundUnder(point);
    if (cell != nullptr) offsets[2].push_back(cell->altitude_m - probe.at_drive);
    return;
  }
  const MapView::Hit hit = map.Find(point);
  if (hit.voxel == nullptr || probe.at_drive == 0) return;
  const Eigen::Vector2d centre = thing.shape.Centre();
  const Eigen::Array2d inside = (thing.shape.outline[0] - centre).array().abs() -
                                (probe.position.head<2>() - centre).array().abs();
  if (inside.maxCoeff() < 0.6) return;
  const int axis = inside.x() < inside.y() ? 0 : 1;
  offsets[axis].push_back(-hit.from_mean[axis]);
}

// The median on each axis; NaN if the map has nothing to measure it by.
Eigen::Vector3d SurfaceOffset(const Phase& phase, const MapView& map) {
  std::array<std::vector<double>, 3> offsets;
  for (const TrueChange& each : phase.changes) {
    for (const Probe& probe : each.visible) AddOffset(each, probe, map, offsets);
  }
  Eigen::Vector3d offset = Eigen::Vector3d::Constant(std::nan(""));
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double>& values = offsets[axis];
    std::sort(values.begin(), values.end());
    if (!values.empty()) offset[axis] = values[values.size() / 2];
  }
  return offset;
}

// Of the pillar that the map has furthest from its true place.
double PillarOffset(const std::vector<sim::Structure>& structures, const MapView& map) {
  double furthest = 0;
  for (const sim::Structure& structure : structures) {
    if (structure.kind != sim::Structure::Kind::kPillar) continue;
    double nearest = std::numeric_limits<double>::infinity();
    for (const Pole& pole : map.poles()) {
      nearest = std::min(nearest, (pole.centre.head<2>() - structure.Centre()).norm());
    }
    furthest = std::max(furthest, nearest);
  }
  return furthest;
}

bool Shows(const MapView& map, const Phase& phase) {
  return std::all_of(phase.changes.begin(), phase.changes.end(),
                     [&](const TrueChange& each) { return each.ShownBy(map); });
}

Figure Drift(const char* name, double offset_m) {
  return {name, absl::StrFormat("%.1f cm", 100 * offset_m),
          absl::StrFormat("below %g", 100 * kMostDriftM), offset_m < kMostDriftM};
}

}  // namespace

absl::StatusOr<Findings> MeasureDrift(const ChangeBenchOptions& options) {
  std::array<Phase, 2> phases;
  ASSIGN_OR_RETURN(phases[0], Record(1, options.seed));
  ASSIGN_OR_RETURN(phases[1], Record(-1, options.seed));
  const sim::Simulation yard(phases[0].scenario, options.seed);
  ASSIGN_OR_RETURN(KeptMap map, KeptMap::Create(yard.Survey(), options.scratch / "drift"));

  Findings findings;
  Eigen::Vector3d drift = Eigen::Vector3d::Zero();
  double largest_m = 0;
  int number = 0;
  int rounds = 0;
  for (; rounds < options.rounds; ++rounds) {
    const Phase& phase = phases[rounds % 2];
    const int first = number;
    for (; number < first + kMostPassesPerRound && !Shows(map.view(), phase); ++number) {
      RETURN_IF_ERROR(
          map.Upload(Replayed(phase.passes[number % kRecordedVehicles], number, drift)));
    }
    for (const TrueChange& each : phase.changes) {
      if (each.ShownBy(map.view())) continue;
      findings.details.push_back(
          absl::StrFormat("round %d missed: %s", rounds + 1, each.Describe()));
    }
    drift = SurfaceOffset(phase, map.view());
    if (number == first || !Shows(map.view(), phase) || !drift.allFinite()) break;
    largest_m = std::max(largest_m, drift.norm());
    if (rounds % 20 > 1) continue;
    findings.details.push_back(absl::StrFormat(
        "round %d took %d passes, and left the surfaces (%.1f, %.1f, %.1f) cm off", rounds + 1,
        number - first, 100 * drift.x(), 100 * drift.y(), 100 * drift.z()));
  }
  findings.title = absl::StrFormat(
      "simulated vehicles %.1f cm off, whose recorded submaps are replayed in %d passes",
      100 * Bias().norm(), number);
  findings.figures = {
      {"rounds that republished every change", std::to_string(rounds),
       std::to_string(options.rounds), rounds == options.rounds},
      Drift("refreshed surfaces off the truth, at the end", drift.norm()),
      Drift("the same, in the worst round", largest_m),
      Drift("worst surveyed pillar off the truth", PillarOffset(yard.structures(), map.view()))};
  return findings;
}

}  // namespace pilotage
