#include "tools/bench/tracking_report.h"

#include <array>
#include <cstddef>
#include <iostream>
#include <string>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "tools/sim/sensors.h"

namespace pilotage {
namespace {

using absl::StrFormat;
using On = FalseMover::On;

constexpr double kLeastTracked = 0.9;
constexpr double kMostSpeedErrorMps = 0.2;
constexpr double kLeastCreepingFound = 0.8;

std::string Percent(const Share& share) {
  return share.whole == 0 ? "-" : StrFormat("%.1f %%", 100 * share.value());
}

double SinceStart(TimeNs time) { return Seconds(time - sim::kStartTime); }

void Row(const char* name, const std::string& figure) {
  std::cout << StrFormat("  %-40s %s\n", name, figure);
}

bool Row(const char* name, const std::string& figure, const std::string& target, bool met) {
  Row(name, StrFormat("%-22s target: %-18s %s", figure, target, met ? "met" : "MISSED"));
  return met;
}

std::string Describe(const Object& object) {
  const Box& box = object.box;
  return StrFormat("%s %d at (%.1f, %.1f), %.1f x %.1f x %.1f m, (%.2f, %.2f) m/s",
                   std::string(ClassName(object.kind)), object.id, box.centre.x(), box.centre.y(),
                   box.size.x(), box.size.y(), box.size.z(), object.velocity.x(),
                   object.velocity.y());
}

}  // namespace

bool PrintTracking(const ObjectScore& score) {
  const TrackFigures& vehicles = score.vehicles;
  bool met = Row("vehicles within 30 m tracked",
                 StrFormat("%s of %d", Percent(vehicles.tracked), vehicles.tracked.whole),
                 StrFormat("at least %g %%", 100 * kLeastTracked),
                 vehicles.tracked.value() >= kLeastTracked);
  met &= Row("speed error, mean", StrFormat("%.3f m/s", vehicles.MeanSpeedError()),
             StrFormat("under %g m/s", kMostSpeedErrorMps),
             vehicles.MeanSpeedError() < kMostSpeedErrorMps);
  Row("speed error, 95th percentile", StrFormat("%.3f m/s", vehicles.SpeedErrorAt(0.95)));
  if (vehicles.found_creeping.whole > 0) {
    met &= Row("creeping called moving", Percent(vehicles.found_creeping),
               StrFormat("at least %g %%", 100 * kLeastCreepingFound),
               vehicles.found_creeping.value() >= kLeastCreepingFound);
  }
  const int on_structures = score.CountFalseMovers(On::kStructure);
  met &= Row("false movers on stacks, walls or pillars", StrFormat("%d", on_structures), "0",
             on_structures == 0);
  Row("false movers on standing objects",
      StrFormat("%d", score.CountFalseMovers(On::kStandingObject)));
  Row("false movers on nothing", StrFormat("%d", score.CountFalseMovers(On::kNothing)));
  Row("right motion state", Percent(vehicles.right_state));
  Row("right class", Percent(vehicles.right_class));
  Row("centre error, mean / max",
      StrFormat("%.2f / %.2f m", vehicles.centre_m.mean(), vehicles.centre_m.max()));
  Row("id switches", StrFormat("%d", vehicles.id_switches));
  if (score.people.tracked.whole > 0) {
    Row("people within 30 m tracked",
        StrFormat("%s, speed error %.3f m/s", Percent(score.people.tracked),
                  score.people.MeanSpeedError()));
  }
  return met;
}

bool PrintPose(const DriveScore& with_stage, const DriveScore& without) {
  struct Limit {
    const char* name;
    double most;
    double (*of)(const DriveScore&);
  };
  using Score = const DriveScore&;
  const std::array<Limit, 7> limits = {{
      {"horizontal error, mean (cm)", 2, [](Score s) { return 100 * s.error.horizontal_m.mean(); }},
      {"horizontal error, max (cm)", 10, [](Score s) { return 100 * s.error.horizontal_m.max(); }},
      {"height error, mean (cm)", 3, [](Score s) { return 100 * s.error.height_m.mean(); }},
      {"yaw error, mean (deg)", 0.05, [](Score s) { return s.error.yaw_deg.mean(); }},
      {"bound, mean (cm)", 25, [](Score s) { return 100 * s.protection_m.mean(); }},
      {"past the bound (%)", 0.1, [](Score s) { return 100 * s.misleading_share; }},
      {"not tracking (%)", 5, [](Score s) { return 100 * (1 - s.tracked_share); }},
  }};
  Row("the pose", "with the stage / without");
  bool met = true;
  for (const auto& [name, most, of] : limits) {
    met &= Row(name, StrFormat("%.3f / %.3f", of(with_stage), of(without)),
               StrFormat("at most %g", most), of(with_stage) <= most);
  }
  return met;
}

void PrintEach(const ObjectScore& score) {
  for (const auto& [id, own] : score.each) {
    const TrackFigures& figures = own.figures;
    std::cout << StrFormat(
        "    %5.1f to %5.1f s  true %s, %.0f returns: tracked %s, speed error %.2f (95 %%: %.2f), "
        "state %s, class %s, centre %.2f m, ids %s\n",
        SinceStart(own.from), SinceStart(own.to), Describe(own.first), own.returns,
        Percent(figures.tracked), figures.MeanSpeedError(), figures.SpeedErrorAt(0.95),
        Percent(figures.right_state), Percent(figures.right_class), figures.centre_m.mean(),
        absl::StrJoin(own.ids, " "));
  }
  constexpr std::array<const char*, 3> kUnder = {"a structure", "a standing object", "nothing"};
  for (const FalseMover& each : score.false_movers) {
    std::cout << StrFormat(
        "    %5.1f to %5.1f s  false mover on %s, %d instants, %.0f m away: %s\n",
        SinceStart(each.from), SinceStart(each.to), kUnder[static_cast<std::size_t>(each.on)],
        each.instants, each.range_m, Describe(each.first));
  }
}

void PrintAblationHead() {
  std::cout << StrFormat("  %-26s %8s %10s %7s %8s %10s %8s %7s %6s\n", "detector, motion from",
                         "tracked", "speed m/s", "ATE m", "RTE m/m", "RRE deg/m", "switches",
                         "false", "MOTA");
}

void PrintAblationRow(std::string_view name, const ObjectScore& score) {
  const TrackFigures& vehicles = score.vehicles;
  std::cout << StrFormat("  %-26s %8s %10.3f %7.2f %8.3f %10.3f %8d %7d %6.2f\n", std::string(name),
                         Percent(vehicles.tracked), vehicles.MeanSpeedError(),
                         vehicles.centre_m.rmse(), vehicles.drift.rmse(),
                         vehicles.turn_drift_deg.rmse(), vehicles.id_switches,
                         score.false_movers.size(), score.mot.mota().value_or(0));
}

}  // namespace pilotage
