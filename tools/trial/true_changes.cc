#include "tools/trial/true_changes.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include <absl/strings/str_format.h>

#include "tools/sim/simulation.h"
#include "tools/sim/world.h"

namespace pilotage {
namespace {

using sim::Structure;
using Asks = Probe::Asks;

constexpr double kSightM = 30;
constexpr double kEyeHeightM = 1.2;
constexpr double kMaxElevationRad = Radians(15);
constexpr double kProbeSpacingM = 0.25;
constexpr double kLowestProbeM = 0.6;    // lower ones would find the ground's voxels
constexpr float kSurfaceReachM = 0.45F;  // a voxel's mean is nearer than this to all of its face
constexpr double kLeastContrast = 20;    // on the survey's scale; paint on paint is no change

// The yard on the day of a scenario's drive.
class Day {
 public:
  Day(const sim::Scenario& scenario, std::uint64_t seed)
      : works_(scenario.at_drive),
        length_m_(scenario.yard.length_m()),
        simulation_(scenario, seed),
        world_(scenario.yard, ground(), structures(), {}) {}

  const sim::Works& works() const { return works_; }
  const sim::Ground& ground() const { return simulation_.ground(); }
  const std::vector<Structure>& structures() const { return simulation_.structures(); }

  bool Sees(const Eigen::Vector3d& point) const {
    std::vector<sim::Ray> rays;
    for (int step = 0; 2 * step < length_m_; ++step) {
      const Eigen::Vector3d eye(2.0 * step, 0, ground().HeightAt({2.0 * step, 0}) + kEyeHeightM);
      const Eigen::Vector3d sight = point - eye;
      const double range_m = sight.norm();
      if (range_m > kSightM || std::abs(sight.z()) > range_m * std::sin(kMaxElevationRad)) continue;
      // It stops short of the point, so it hits only what is in the way.
      rays.push_back({eye.cast<float>(), (sight / range_m).cast<float>(), 0,
                      static_cast<float>(range_m - 0.1)});
    }
    world_.Trace(0, rays);
    return std::any_of(rays.begin(), rays.end(),
                       [](const sim::Ray& ray) { return ray.brightness == 0; });
  }

 private:
  sim::Works works_;
  double length_m_;
  sim::Simulation simulation_;
  sim::World world_;
};

// NaN where the map has no ground.
double Answer(const Probe& probe, const MapView& map) {
  const Eigen::Vector3f point = (probe.position - map.origin()).cast<float>();
  if (probe.asks == Asks::kSurface) {
    const MapView::Hit hit = map.Find(point);
    return hit.voxel != nullptr && hit.from_mean.norm() < kSurfaceReachM ? 1 : 0;
  }
  const GroundCell* cell = map.GroundUnder(point);
  if (cell == nullptr) return std::numeric_limits<double>::quiet_NaN();
  if (probe.asks == Asks::kAltitude) return cell->altitude_m;
  return cell->intensity * double{map.TileUnder(point)->tile().ground_intensity_step};
}

// Positive if the map is up to date here, negative if it is out of date, and NaN if it cannot say.
double Lean(const Probe& probe, const MapView& map) {
  const double answer = Answer(probe, map);
  return std::abs(answer - probe.at_survey) - std::abs(answer - probe.at_drive);
}

std::vector<Eigen::Vector2d> PlacesInside(const Structure& shape) {
  Eigen::AlignedBox2d box;
  for (const Eigen::Vector2d& corner : shape.outline) box.extend(corner);
  std::vector<Eigen::Vector2d> places;
  for (int x = 0; x * kProbeSpacingM < box.sizes().x(); ++x) {
    for (int y = 0; y * kProbeSpacingM < box.sizes().y(); ++y) {
      const Eigen::Vector2d place = box.min() + kProbeSpacingM * Eigen::Vector2d(x + 0.5, y + 0.5);
      if (shape.Covers(place)) places.push_back(place);
    }
  }
  return places;
}

// The probes below ask as if the thing had come: it is there on the day `with`.
std::vector<Probe> ProbeSides(const Structure& shape, const Day& with) {
  std::vector<Probe> probes;
  Eigen::Vector2d from = shape.outline.back();
  for (const Eigen::Vector2d& to : shape.outline) {
    const double strips = std::ceil((to - from).norm() / kProbeSpacingM);
    for (int strip = 0; strip < strips; ++strip) {
      const Eigen::Vector2d foot = from + (strip + 0.5) / strips * (to - from);
      Eigen::Vector3d point(foot.x(), foot.y(), with.ground().HeightAt(foot) + kLowestProbeM);
      for (; point.z() < shape.top_m; point.z() += kProbeSpacingM) {
        probes.push_back({Asks::kSurface, point, 0, 1});
      }
    }
    from = to;
  }
  return probes;
}

// No map has ground in the columns that hold a step, so the rim is not asked.
std::vector<Probe> ProbeTop(const Structure& shape, const Day& with) {
  std::vector<Probe> probes;
  for (const Eigen::Vector2d& place : PlacesInside(shape)) {
    if (!shape.Covers(place, -double{kVoxelSizeM})) continue;
    probes.push_back({Asks::kAltitude,
                      {place.x(), place.y(), shape.top_m},
                      with.ground().HeightAt(place),
                      shape.top_m});
  }
  return probes;
}

std::vector<Probe> ProbePaint(const Structure& shape, const Day& with, const Day& without) {
  std::vector<Probe> probes;
  for (const Eigen::Vector2d& place : PlacesInside(shape)) {
    const double bare = 100.0 * without.ground().ReflectivityAt(place);
    const double painted = 100.0 * with.ground().ReflectivityAt(place);
    if (std::abs(painted - bare) < kLeastContrast) continue;
    probes.push_back(
        {Asks::kIntensity, {place.x(), place.y(), with.ground().HeightAt(place)}, bare, painted});
  }
  return probes;
}

// Of a rectangle's sides.
Eigen::Vector2d SizeOf(const Structure& shape) {
  const std::vector<Eigen::Vector2d>& corners = shape.outline;
  if (corners.size() != 4)
    return Eigen::Vector2d::Constant(2 * (corners[0] - shape.Centre()).norm());
  return {(corners[1] - corners[0]).norm(), (corners[2] - corners[1]).norm()};
}

std::string NameOf(const Structure& shape) {
  if (shape.kind == Structure::Kind::kStack) return "stack";
  if (shape.outline.size() != 4) return "pillar";
  if (SizeOf(shape).minCoeff() > 0.75) return "box";
  return shape.roofed ? "barrier" : "wall";
}

// What is there on the day `with` and not on the other.
std::vector<TrueChange> OnlyOn(const Day& with, const Day& without, bool came) {
  std::vector<TrueChange> changes;
  for (const Structure& shape : with.structures()) {
    const auto same = [&](const Structure& other) { return other.outline == shape.outline; };
    if (std::any_of(without.structures().begin(), without.structures().end(), same)) continue;
    if (shape.top_m - with.ground().HeightAt(shape.Centre()) < kLowestProbeM) {
      changes.push_back({came ? "ground raised" : "ground lowered", shape, ProbeTop(shape, with)});
    } else {
      changes.push_back({NameOf(shape) + (came ? " up" : " down"), shape, ProbeSides(shape, with)});
    }
  }
  for (const sim::Paint& paint : with.works().paint) {
    const Structure shape = sim::PutUp({paint.footprint, 0}, with.ground());
    std::vector<Probe> probes = ProbePaint(shape, with, without);
    if (probes.empty()) continue;
    changes.push_back({came ? "paint added" : "paint removed", shape, std::move(probes)});
  }
  for (TrueChange& each : changes) {
    std::erase_if(each.visible, [&](const Probe& probe) { return !with.Sees(probe.position); });
    if (came) continue;
    for (Probe& probe : each.visible) std::swap(probe.at_survey, probe.at_drive);
  }
  return changes;
}

}  // namespace

double TrueChange::ShareShownBy(const MapView& map) const {
  const auto shown = std::count_if(visible.begin(), visible.end(),
                                   [&](const Probe& probe) { return Lean(probe, map) > 0; });
  return static_cast<double>(shown) / std::max(1.0, static_cast<double>(visible.size()));
}

std::string TrueChange::Describe() const {
  return absl::StrFormat("%s at (%.1f, %.1f), %.1f by %.1f m", kind, shape.Centre().x(),
                         shape.Centre().y(), SizeOf(shape).x(), SizeOf(shape).y());
}

std::vector<TrueChange> FindTrueChanges(const sim::Scenario& scenario, std::uint64_t seed,
                                        const MapView& surveyed) {
  sim::Scenario unchanged = scenario;
  unchanged.at_drive = scenario.at_survey;
  const Day survey(unchanged, seed);
  const Day drive(scenario, seed);
  std::vector<TrueChange> changes = OnlyOn(drive, survey, /*came=*/true);
  for (TrueChange& gone : OnlyOn(survey, drive, /*came=*/false)) changes.push_back(std::move(gone));
  for (TrueChange& each : changes) {
    std::erase_if(each.visible, [&](const Probe& probe) { return !(Lean(probe, surveyed) < 0); });
  }
  return changes;
}

}  // namespace pilotage
