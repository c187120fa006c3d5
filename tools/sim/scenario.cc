#include "tools/sim/scenario.h"

#include <array>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

#include "core/geometry/pose.h"

namespace pilotage::sim {
namespace {

// Anticlockwise round the first two lanes, from a place in the first.
Route Lap(const Yard& yard, double start_x_m) {
  const double end = yard.length_m();
  Route route;
  route.waypoints = {{start_x_m, 0}, {end, 0}, {end, kLanePitchM}, {0, kLanePitchM}, {0, 0}};
  route.loop = true;
  return route;
}

// One lane without traffic, driven straight on from `start_x_m`.
Scenario Straight(int bays, double start_x_m, double duration_s) {
  Scenario scenario;
  scenario.yard.lanes = 1;
  scenario.yard.bays = bays;
  scenario.route.waypoints = {{start_x_m, 0}, {scenario.yard.length_m(), 0}};
  scenario.traffic.headway_s = 0;
  scenario.duration_s = duration_s;
  return scenario;
}

Scenario SmallYard(double duration_s) {
  Scenario scenario;
  scenario.route = Lap(scenario.yard, 60);
  scenario.route.crabs = {{.from_m = 15, .length_m = 25, .left_m = 0.8}};
  scenario.duration_s = duration_s;
  return scenario;
}

Scenario Short() { return SmallYard(25); }

Scenario Lanes() {
  Scenario scenario;
  scenario.yard.bays = 8;
  scenario.route = Lap(scenario.yard, 100);
  scenario.route.stops = {{30, 34}, {95, 101}};
  scenario.route.crabs = {{40, 25, 0.9}, {270, 25, -1.7}, {450, 25, 0.8}};
  scenario.duration_s = 158;
  return scenario;
}

Scenario Rolling() {
  Scenario scenario = SmallYard(25);
  scenario.route.rolling = true;
  return scenario;
}

Scenario Slipping() {
  Scenario scenario = SmallYard(45);
  scenario.faults.slips = {{{9, 14}, 0.25}, {{19, 23}, -0.3}, {{29, 41}, 0.08}};
  return scenario;
}

Scenario Parked() {
  Scenario scenario = SmallYard(60);
  scenario.route.stops = {{14, kForever}};
  scenario.traffic.headway_s = 12;
  return scenario;
}

Scenario Dropouts() {
  Scenario scenario = SmallYard(60);
  scenario.faults.dropouts = {{Sensor::kWheels, {8, 13}},      {Sensor::kImu, {18, 23}},
                              {Sensor::kFrontLidar, {27, 32}}, {Sensor::kRearLidar, {36, 41}},
                              {Sensor::kFrontLidar, {47, 50}}, {Sensor::kRearLidar, {47, 50}}};
  return scenario;
}

Scenario Restack() {
  Scenario scenario = SmallYard(55);
  scenario.yard.stacks_in_map = true;
  scenario.yard.restacked = true;
  return scenario;
}

// From about 26 s to 43 s nothing that stands is within the LiDARs' range.
Scenario Apron() {
  Scenario scenario = Straight(12, 30, 60);
  scenario.yard.bare_from_m = 2 * kBayLengthM;
  scenario.yard.bare_to_m = 10 * kBayLengthM;
  scenario.route.speed_mps = 6;
  scenario.route.crabs = {{100, 30, 0.9}, {190, 30, -0.9}};
  scenario.faults.slips = {{{28, 32}, 0.15}, {{36, 41}, -0.1}};
  return scenario;
}

Scenario Knocked() {
  Scenario scenario = SmallYard(60);
  scenario.faults.front_lidar_knock_rad = Radians(0.6) * Eigen::Vector3d(1, -2, 4).normalized();
  return scenario;
}

Scenario Sparse() {
  Scenario scenario = SmallYard(30);
  scenario.faults.sparse_scans = true;
  return scenario;
}

Scenario Rain() {
  Scenario scenario = SmallYard(30);
  scenario.faults.rain = true;
  return scenario;
}

// The truck overtakes on the left, 0.7 m from the vehicle's side.
Scenario PassingTruck() {
  Scenario scenario = Straight(5, 30, 45);
  scenario.route.speed_mps = 2;
  scenario.traffic.extra = {{.present = {}, .start = {10, 3.45}, .speed_mps = 2.8}};
  return scenario;
}

Scenario Twins() {
  Scenario scenario = Straight(14, 180, 30);
  scenario.yard.periodic = true;
  return scenario;
}

// Beside and on the first lane, which the drive follows.
Scenario Changed() {
  Scenario scenario = Straight(4, 5, 28);
  scenario.traffic = {};
  scenario.yard.stacks_in_map = true;
  scenario.at_survey.objects = {{{{78, -8}, {10, 0.3}}, 2.5}};
  scenario.at_survey.paint = {{{{95, 1}, {3, 1.5}}}};
  scenario.at_drive.objects = {{{{62, 8}, {10, 0.3}}, 2.5}, {{{110, -7.8}, {1, 1}}, 1}};
  scenario.at_drive.paint = {{{{40, -1}, {3, 1.5}}}};
  return scenario;
}

// Six carriers start, stop and start again with the vehicle. They close ranks as they first
// gather speed: a vehicle that is walled in from the start cannot find its place.
Scenario Convoy() {
  constexpr double kStartM = 50;
  constexpr Period kStop{32, 35};
  Scenario scenario = Straight(8, kStartM, 45);
  scenario.yard = Lanes().yard;
  scenario.route.stops = {kStop};
  const double speed_mps = scenario.route.speed_mps;
  const double change_s = speed_mps / kMeanAcceleration;
  struct Place {
    double left_m;
    double ahead_at_rest_m;
    double ahead_m;
  };
  constexpr std::array<Place, 6> kPlaces = {
      {{0, 25, 21}, {0, -25, -21}, {4.7, 20, 9}, {4.7, -4, -9}, {-4.7, 4, 9}, {-4.7, -20, -9}}};
  const double rolling_s = kFirstRestS + change_s;
  for (const Place& place : kPlaces) {
    const Eigen::Vector2d start(kStartM + place.ahead_at_rest_m, place.left_m);
    const double faster_mps = (place.ahead_m - place.ahead_at_rest_m) / change_s;
    scenario.traffic.actors.push_back(
        {.loaded = scenario.traffic.actors.size() % 3 != 1,
         .waypoints = {start, start + Eigen::Vector2d::UnitX()},
         .changes = {{{kFirstRestS, rolling_s}, speed_mps + faster_mps},
                     {{rolling_s, rolling_s + change_s}, speed_mps},
                     {{kStop.from_s - change_s, kStop.from_s}, 0},
                     {{kStop.to_s, kStop.to_s + change_s}, speed_mps}}});
  }
  return scenario;
}

// The alleys between the blocks of stacks are at x = 70 and x = 105.
Scenario MixedTraffic() {
  using enum ObjectClass;
  Scenario scenario = Straight(6, 8, 45);
  scenario.route.speed_mps = 3;
  scenario.traffic.actors = {
      // On the right, three are parked and one creeps.
      {.kind = kCarrier, .waypoints = {{25, -4.6}, {26, -4.6}}},
      {.kind = kTruck, .waypoints = {{45, -4.7}, {46, -4.7}}},
      {.kind = kCar, .waypoints = {{60, -5}, {61, -4.9}}},
      {.kind = kTruck, .waypoints = {{84, -4.7}, {85, -4.7}}, .speed_mps = 0.2},
      // On the left, one turns away behind the vehicle, one meets it, and one starts and stops.
      {.kind = kCarrier,
       .waypoints = {{0, 22}, {0, 4.2}, {-50, 4.2}},
       .speed_mps = 3,
       .changes = {{{9, 14}, 7}}},
      {.kind = kCarrier, .loaded = true, .waypoints = {{80, 4.3}, {0, 4.3}}, .speed_mps = 6},
      {.kind = kCarrier,
       .loaded = true,
       .waypoints = {{98, 4.2}, {99, 4.2}},
       .changes = {{{28, 34}, 4.5}, {{38, 43}, 0}}},
      // One car crosses ahead, behind the parked ones, and one turns into the lane.
      {.kind = kCar, .waypoints = {{70, -66}, {70, 0}}, .speed_mps = 4},
      {.kind = kCar,
       .waypoints = {{103.5, -22}, {103.5, -4.5}, {200, -4.5}},
       .corner_length_m = 16,
       .changes = {{{28, 31}, 3}, {{38, 42}, 6}}},
      // One person crosses, and one walks along the verge behind the carriers.
      {.kind = kPerson,
       .waypoints = {{108, 8}, {108, 0}},
       .changes = {{{21.5, 22.5}, 1.3}, {{38, 39}, 0}}},
      {.kind = kPerson, .waypoints = {{58, 6.5}, {59, 6.5}}, .speed_mps = 1.3}};
  return scenario;
}

constexpr std::array<std::pair<std::string_view, Scenario (*)()>, 16> kScenarios = {{
    {"short", Short},
    {"lanes", Lanes},
    {"rolling", Rolling},
    {"slip", Slipping},
    {"parked", Parked},
    {"dropouts", Dropouts},
    {"restack", Restack},
    {"apron", Apron},
    {"knocked", Knocked},
    {"sparse", Sparse},
    {"rain", Rain},
    {"truck", PassingTruck},
    {"twins", Twins},
    {"changed", Changed},
    {"convoy", Convoy},
    {"traffic", MixedTraffic},
}};

}  // namespace

std::vector<std::string> ScenarioNames() {
  std::vector<std::string> names;
  names.reserve(kScenarios.size());
  for (const auto& [name, make] : kScenarios) names.emplace_back(name);
  return names;
}

absl::StatusOr<Scenario> NamedScenario(std::string_view name) {
  for (const auto& [known, make] : kScenarios) {
    if (known == name) return make();
  }
  return absl::NotFoundError(absl::StrCat("there is no scenario '", std::string(name),
                                          "'; choose from ", absl::StrJoin(ScenarioNames(), ", ")));
}

}  // namespace pilotage::sim
