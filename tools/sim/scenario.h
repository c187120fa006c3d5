// What to simulate, as plain data: take a named scenario and change its fields.
// Times are seconds since the start of the drive.
#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include <Eigen/Core>
#include <absl/status/statusor.h>

#include "core/objects/object.h"

namespace pilotage::sim {

inline constexpr double kBayLengthM = 35;
inline constexpr double kLanePitchM = 40;
inline constexpr double kLaneHalfWidthM = 6.5;
inline constexpr double kForever = std::numeric_limits<double>::infinity();
// How the vehicle starts and stops.
inline constexpr double kFirstRestS = 2;
inline constexpr double kMeanAcceleration = 0.7;  // m/s²

// Lane k runs along y = k * kLanePitchM from x = 0 to length_m(). Two lanes or more are joined by
// a cross road at each end. Each bay has a pillar and a block of stacks on both sides of each lane.
struct Yard {
  int lanes = 2;
  int bays = 4;
  // Between these x there is nothing but ground and paint.
  double bare_from_m = 0;
  double bare_to_m = 0;
  // Flat ground, the same pillars and paint in every bay, and nothing else.
  bool periodic = false;
  bool stacks_in_map = false;
  // Since the survey, stacks and pillars have gone or moved, and posts have been put up.
  bool restacked = false;

  double length_m() const { return bays * kBayLengthM; }
  double width_m() const { return (lanes - 1) * kLanePitchM; }
};

// A rectangle on the yard's plan, or a circle of diameter `size.x()`.
struct Footprint {
  Eigen::Vector2d centre = Eigen::Vector2d::Zero();
  Eigen::Vector2d size = Eigen::Vector2d::Ones();
  double yaw_rad = 0;
  bool round = false;
};

// A wall, barrier, box or pillar; or, a few decimetres high, raised ground. Vehicles and trucks
// drive through it, so keep it out of their way.
struct Object {
  Footprint footprint;
  double height_m = 1;
  float reflectivity = 0.4F;
};

struct Paint {
  Footprint footprint;
  float reflectivity = 0.7F;  // asphalt has 0.14
};

// How the yard on one day differs from what its seed gives.
struct Works {
  std::vector<Object> objects;
  std::vector<Paint> paint;
  std::vector<Eigen::Vector2d> cleared;  // the yard's own structure at each place is not there
};

struct Period {
  double from_s = 0;
  double to_s = kForever;

  bool Contains(double time_s) const { return time_s >= from_s && time_s < to_s; }
};

// A move sideways with the heading kept, by steering all four wheels alike.
struct Crab {
  double from_m = 0;  // along the route
  double length_m = 0;
  double left_m = 0;
};

struct Route {
  // At least two, neighbours distinct. The drive starts at the first and rounds the others.
  std::vector<Eigen::Vector2d> waypoints;
  bool loop = false;  // after the last waypoint: back to the first, or else straight on
  double speed_mps = 5;
  bool rolling = false;       // at speed from the start, instead of at rest for 2 s
  std::vector<Period> stops;  // at rest, in rising order; braking comes before
  std::vector<Crab> crabs;
};

// A truck with a container, 16.5 by 2.5 m, that drives along x or is parked.
struct Truck {
  Period present;
  Eigen::Vector2d start = Eigen::Vector2d::Zero();  // of its centre at `present.from_s`
  double speed_mps = 0;                             // negative against x
};

// The speed goes smoothly from what it was to `to_mps` during the period.
struct SpeedChange {
  Period period;
  double to_mps = 0;
};

// A vehicle or a person on a way of its own. Nothing steers round anything.
struct Actor {
  ObjectClass kind = ObjectClass::kCarrier;
  bool loaded = false;  // a carrier has a container on it
  // At least two, neighbours distinct. It starts at the first, facing the second, rounds the others
  // and goes straight on.
  std::vector<Eigen::Vector2d> waypoints;
  double corner_length_m = 24;            // a right angle has a radius of a fifth of this
  double speed_mps = 0;                   // at first
  std::vector<SpeedChange> changes = {};  // in rising order
  Period present = {};
};

struct Traffic {
  double headway_s = 25;  // mean time between trucks on each side of each lane; 0 for none
  std::vector<Truck> extra;
  std::vector<Actor> actors;
};

enum class Sensor : std::uint8_t { kImu, kWheels, kFrontLidar, kRearLidar };

struct Dropout {
  Sensor sensor = Sensor::kImu;
  Period period;
};

// The wheels' speed error swells to `peak` (0.2 reads 20 % fast) in the middle of the period.
struct Slip {
  Period period;
  double peak = 0;
};

struct Faults {
  std::vector<Dropout> dropouts;
  std::vector<Slip> slips;
  // How far the front LiDAR is turned from its stated mounting: a rotation vector in its frame.
  Eigen::Vector3d front_lidar_knock_rad = Eigen::Vector3d::Zero();
  bool sparse_scans = false;  // sweeps thinned to a tenth to a half, cut, or missing
  bool rain = false;          // lost returns, and false ones from drops and dust
};

// Of both LiDARs. The beams fire together, and spread evenly to 15 degrees above and below level.
struct ScanPattern {
  int beams = 16;      // at least two
  int columns = 1800;  // firings a turn
};

struct Scenario {
  Yard yard;
  // What is in one of these and not in the other has changed since the survey.
  Works at_survey;
  Works at_drive;
  Route route;
  Traffic traffic;
  Faults faults;
  ScanPattern scan;
  double duration_s = 30;
  // Vehicles with the same seed share a yard, and differ in their sensors' errors.
  int vehicle = 0;
  // Each pass meets other traffic and other noise. A vehicle keeps its sensors' errors.
  int pass = 0;
  double start_s = 0;  // of the drive, after kStartTime
};

std::vector<std::string> ScenarioNames();
absl::StatusOr<Scenario> NamedScenario(std::string_view name);

}  // namespace pilotage::sim
