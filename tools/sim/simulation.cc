#include "tools/sim/simulation.h"

#include <algorithm>
#include <utility>
#include <variant>

#include "tools/sim/detector.h"
#include "tools/sim/survey.h"
#include "tools/sim/traffic.h"

namespace pilotage::sim {

Simulation::Simulation(const Scenario& scenario, std::uint64_t seed)
    : scenario_(scenario),
      yard_random_(seed),
      vehicle_random_(yard_random_.Fork("vehicle", scenario.vehicle)),
      ground_(scenario.yard, scenario.at_drive.paint, yard_random_.Fork("ground")),
      seeded_(BuildStructures(scenario.yard, ground_, yard_random_.Fork("structures"))),
      structures_(AfterWorks(
          scenario.yard.restacked ? Restack(seeded_, yard_random_.Fork("restack")) : seeded_,
          scenario.at_drive, ground_)),
      motion_(scenario.route, scenario.duration_s, ground_),
      world_(scenario.yard, ground_, structures_,
             PlanTraffic(scenario, motion_, yard_random_.Fork("traffic").OnPass(scenario.pass))),
      rig_(CarrierRig()),
      imu_(*rig_.base_from_imu, vehicle_random_.Fork("imu"), scenario.pass),
      wheels_(scenario.faults.slips, vehicle_random_.Fork("wheels"), scenario.pass) {
  for (const int index : {0, 1}) {
    lidars_.emplace_back(index, rig_.lidars[index].base_from_lidar, scenario.scan, scenario.faults,
                         vehicle_random_.Fork("lidar", index), scenario.pass);
  }
  AddChannel(Sensor::kImu, Imu::kPeriodS, 0.002);
  AddChannel(Sensor::kWheels, Wheels::kPeriodS, 0.006);
  AddChannel(Sensor::kFrontLidar, Lidar::kPeriodS, 0.025);
  AddChannel(Sensor::kRearLidar, Lidar::kPeriodS, 0.035);
}

std::vector<MapPoint> Simulation::Survey() const {
  const Ground ground(scenario_.yard, scenario_.at_survey.paint, yard_random_.Fork("ground"));
  return SurveyYard(scenario_.yard, ground, AfterWorks(seeded_, scenario_.at_survey, ground),
                    yard_random_.Fork("survey"));
}

std::optional<Measurement> Simulation::Next() {
  const TimeNs later = start_time() - kStartTime;
  while (!channels_.empty()) {
    const auto channel =
        std::min_element(channels_.begin(), channels_.end(),
                         [](const Channel& a, const Channel& b) { return a.arrival < b.arrival; });
    if (channel->stamp + later > end_time()) {
      channels_.erase(channel);
      continue;
    }
    std::optional<Measurement> measurement = Read(channel->sensor, channel->stamp);
    if (measurement) {
      std::visit([&](auto& each) { each.time += later; }, *measurement);
      arrival_time_ = channel->arrival + later;
    }
    Advance(*channel);
    if (measurement) return measurement;
  }
  return std::nullopt;
}

std::vector<TrueObject> Simulation::ObjectsAt(TimeNs time) const {
  const double time_s = Seconds(time - start_time());
  std::vector<TrueObject> objects;
  for (int index = 0; index < std::ssize(world_.traffic()); ++index) {
    const RoadUser& user = world_.traffic()[index];
    if (!user.present().Contains(time_s)) continue;
    TrueObject truth{user.ObjectAt(time_s, ground_)};
    truth.object.id = index + 1;
    for (const int lidar : {0, 1}) {
      const bool silent = time_s - Seconds(swept_[lidar] - kStartTime) > 2 * Lidar::kPeriodS;
      if (!silent) truth.returns += lidars_[lidar].ReturnsFrom(index);
    }
    objects.push_back(truth);
  }
  return objects;
}

Detections Simulation::DetectionsAt(TimeNs time) const {
  return Detect(time, TruthAt(time).map_from_base, ObjectsAt(time),
                vehicle_random_.Fork("detector").OnPass(scenario_.pass));
}

Pose Simulation::RoughStart() const {
  Random random = vehicle_random_.Fork("start").OnPass(scenario_.pass);
  const Pose truth = motion_.PoseAt(0);
  Eigen::Vector3d place = truth.translation();
  place.head<2>() += random.Step(0.3, 0.6);
  return LevelPose(place, Yaw(truth.linear()) + Radians(random.Uniform(-2, 2)));
}

// Each sensor starts at a phase of its own, and runs up to 200 parts in a million fast or slow.
void Simulation::AddChannel(Sensor sensor, double period_s, double delay_s) {
  Random random = vehicle_random_.Fork("clock", static_cast<int>(sensor));
  const TimeNs period = Nanoseconds(period_s * random.Uniform(0.9998, 1.0002));
  random = random.OnPass(scenario_.pass);
  const TimeNs phase = Nanoseconds(random.Uniform(0, period_s));
  Advance(channels_.emplace_back(Channel{sensor, period, delay_s, random, kStartTime + phase}));
}

void Simulation::Advance(Channel& channel) {
  channel.stamp += channel.period;
  channel.arrival = channel.stamp + Nanoseconds(channel.delay_s * channel.random.Uniform(1, 2));
}

std::optional<Measurement> Simulation::Read(Sensor sensor, TimeNs time) {
  for (const Dropout& dropout : scenario_.faults.dropouts) {
    if (dropout.sensor == sensor && dropout.period.Contains(Seconds(time - kStartTime))) {
      return std::nullopt;
    }
  }
  if (sensor == Sensor::kImu) return imu_.Read(time, motion_);
  if (sensor == Sensor::kWheels) return wheels_.Read(time, motion_);
  const int lidar = sensor == Sensor::kFrontLidar ? 0 : 1;
  swept_[lidar] = time;
  Sweep sweep = lidars_[lidar].Read(time, motion_, world_);
  if (sweep.points.empty()) return std::nullopt;
  return sweep;
}

}  // namespace pilotage::sim
