// One simulated drive through a container yard. The same scenario and seed give the same data.
//
//   Simulation simulation(*NamedScenario("short"), /*seed=*/1);
//   for (const MapPoint& point : simulation.Survey()) builder.Add(point);
//   while (std::optional<Measurement> next = simulation.Next()) onboard.Push(*std::move(next));
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/map/map_builder.h"
#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"
#include "tools/sim/ground.h"
#include "tools/sim/motion.h"
#include "tools/sim/random.h"
#include "tools/sim/road_user.h"
#include "tools/sim/scenario.h"
#include "tools/sim/sensors.h"
#include "tools/sim/structures.h"
#include "tools/sim/world.h"

namespace pilotage::sim {

class Simulation {
 public:
  Simulation(const Scenario& scenario, std::uint64_t seed);
  Simulation(const Simulation&) = delete;
  Simulation& operator=(const Simulation&) = delete;

  // As stated to the localizer: a knocked LiDAR is not where this says.
  const Rig& rig() const { return rig_; }
  TimeNs start_time() const { return kStartTime + Nanoseconds(scenario_.start_s); }
  TimeNs end_time() const { return start_time() + Nanoseconds(scenario_.duration_s); }

  // The map cloud. It depends only on the yard, `at_survey` and the seed.
  std::vector<MapPoint> Survey() const;
  // The next measurement in order of arrival, made on demand; nothing once the drive is over.
  std::optional<Measurement> Next();
  // When the measurement last returned by Next() arrived: a little after its stamp.
  TimeNs arrival_time() const { return arrival_time_; }

  TrueState TruthAt(TimeNs time) const { return motion_.StateAt(Seconds(time - start_time())); }
  // The traffic, near and far. Ids count from 1 through the scenario's actors, its extra trucks and
  // the others. The returns are those of the sweeps that Next() has made by now, so ask as it goes.
  std::vector<TrueObject> ObjectsAt(TimeNs time) const;
  // What a learned detector might make of those.
  Detections DetectionsAt(TimeNs time) const;
  // The first pose as someone might guess it: level, 0.3 to 0.6 m and up to 2 degrees off.
  Pose RoughStart() const;

  // On the day of the drive.
  const Ground& ground() const { return ground_; }
  const std::vector<Structure>& structures() const { return structures_; }

 private:
  // One sensor's free-running clock, and the stamp and arrival of its next measurement as
  // if the drive began at kStartTime.
  struct Channel {
    Sensor sensor;
    TimeNs period;
    double delay_s;  // at least this, and at most twice
    Random random;
    TimeNs stamp = 0;
    TimeNs arrival = 0;
  };

  void AddChannel(Sensor sensor, double period_s, double delay_s);
  static void Advance(Channel& channel);
  std::optional<Measurement> Read(Sensor sensor, TimeNs time);

  Scenario scenario_;
  Random yard_random_;
  Random vehicle_random_;
  Ground ground_;
  std::vector<Structure> seeded_;  // before any works
  std::vector<Structure> structures_;
  Motion motion_;
  World world_;
  Rig rig_;
  Imu imu_;
  Wheels wheels_;
  std::vector<Lidar> lidars_;
  std::array<TimeNs, 2> swept_{};  // when each LiDAR last did
  std::vector<Channel> channels_;
  TimeNs arrival_time_ = start_time();
};

}  // namespace pilotage::sim
