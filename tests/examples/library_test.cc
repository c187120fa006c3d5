// libpilotage through its installed header, with every kind of sensor.
#include <chrono>
#include <cmath>
#include <future>
#include <thread>

#include <absl/strings/str_split.h>
#include <pilotage/localizer.h>

#include "tests/examples/yard_fixture.h"

namespace pilotage {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::ThrowsMessage;

live::Vector3 Plain(const Eigen::Vector3d& v) { return {v.x(), v.y(), v.z()}; }
Eigen::Vector3d VectorOf(const live::Vector3& v) { return {v.x, v.y, v.z}; }

live::Pose PlainPose(const Pose& pose) {
  const Eigen::Quaterniond q(pose.linear());
  return {Plain(pose.translation()), {q.x(), q.y(), q.z(), q.w()}};
}

live::Rig PlainRig(const Rig& rig) {
  live::Rig plain;
  for (const LidarMount& lidar : rig.lidars) {
    plain.lidars.push_back({lidar.name, PlainPose(lidar.base_from_lidar)});
  }
  plain.base_from_imu = PlainPose(*rig.base_from_imu);
  plain.has_wheels = true;
  plain.body_min = Plain(rig.body.min());
  plain.body_max = Plain(rig.body.max());
  plain.own_detector = true;
  return plain;
}

void Push(const Measurement& measurement, live::Localizer& localizer) {
  if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
    localizer.Push(live::Imu{imu->time, Plain(imu->specific_force), Plain(imu->angular_velocity)});
  } else if (const auto* wheels = std::get_if<WheelSample>(&measurement)) {
    localizer.Push(live::Wheels{wheels->time, Plain(wheels->velocity), wheels->yaw_rate});
  } else {
    const Sweep& sweep = std::get<Sweep>(measurement);
    live::Scan scan = {sweep.time, sweep.lidar, {}};
    for (const auto& [at, intensity, age_s] : sweep.points) {
      scan.points.push_back({at.x(), at.y(), at.z(), intensity, age_s});
    }
    localizer.Push(scan);
    // A car keeps pace, 20 m ahead.
    const live::Box car = {live::ObjectClass::kCar, {20, 0, 0.75}, {4.5, 1.8, 1.5}, 0, 0.9};
    if (sweep.lidar == 0) localizer.Push(live::Detections{sweep.time, {car}});
  }
}

class LibraryDriveTest : public ServedYardTest {
 protected:
  LibraryDriveTest() {
    while (auto next = simulation.Next()) drive_.emplace_back(simulation.arrival_time(), *next);
  }

  // The last state that tracks a vehicle on the move, and has an object.
  std::optional<live::State> Drive(int attempt) const {
    live::Options options;
    options.server = server->address;
    options.vehicle = "igv-01";
    options.state_dir = scratch / ("state" + std::to_string(attempt));
    live::Localizer localizer(options);
    localizer.SetRig(PlainRig(simulation.rig()));
    localizer.SetPose(PlainPose(simulation.RoughStart()), /*on_ground=*/true);
    auto feeding = std::async(std::launch::async, [&] {
      const auto start = std::chrono::steady_clock::now();
      for (const auto& [arrival, measurement] : drive_) {
        std::this_thread::sleep_until(start +
                                      std::chrono::nanoseconds(arrival - simulation.start_time()));
        Push(measurement, localizer);
      }
    });
    std::optional<live::State> last;
    while (feeding.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
      live::State state = localizer.Next();
      if (state.status == live::Status::kTracking && !state.objects.empty() &&
          Seconds(state.time_ns - simulation.start_time()) > 6) {
        last = std::move(state);
      }
    }
    feeding.get();
    return last;
  }

  sim::Simulation simulation{SlowDrive(), /*seed=*/1};

 private:
  std::vector<std::pair<TimeNs, Measurement>> drive_;
};

TEST_F(LibraryDriveTest, GivesPoseTwistBoundAndObjects) {
  std::optional<live::State> state;
  for (int attempt = 0; attempt < kAttempts && !state; ++attempt) state = Drive(attempt);
  ASSERT_TRUE(state && state->map_from_base && state->odom_from_base);

  const Pose truth = simulation.TruthAt(state->time_ns).map_from_base;
  const auto& [at, q] = *state->map_from_base;
  EXPECT_LT((VectorOf(at) - truth.translation()).norm(), kNearM);
  EXPECT_LT(
      Eigen::Quaterniond(q.w, q.x, q.y, q.z).angularDistance(Eigen::Quaterniond(truth.linear())),
      Radians(1));
  EXPECT_NEAR(state->velocity.x, SlowDrive().route.speed_mps, 0.2);
  EXPECT_GT(state->covariance[0], 0);
  EXPECT_GT(state->protection_m, std::sqrt(state->covariance[0]));
  EXPECT_TRUE(std::isfinite(state->protection_m));
  EXPECT_EQ(state->map_version, kFirstMapVersion);
  const live::Box& box = state->objects[0].box;
  EXPECT_EQ(box.kind, live::ObjectClass::kCar);
  EXPECT_LT((VectorOf(box.centre) - truth * Eigen::Vector3d(20, 0, 0.75)).norm(), 1.5);
}

class LibraryTest : public ::testing::Test {
 protected:
  LibraryTest() {
    options.server = "127.0.0.1:0";
    options.vehicle = "igv-01";
    options.state_dir = scratch / "state";
  }

  const ScratchFolder scratch;
  live::Options options;
};

TEST_F(LibraryTest, StatesComeWithoutServerOrSensors) {
  live::Localizer localizer(options);
  const live::State first = localizer.Next();
  EXPECT_GT(localizer.Next().sequence, first.sequence);
  const live::State now = localizer.Now();
  EXPECT_STREQ(live::Name(now.status), "initializing");
  EXPECT_FALSE(now.reason.empty());
  EXPECT_FALSE(now.map_from_base || now.odom_from_base || std::isfinite(now.protection_m));
}

TEST_F(LibraryTest, WrongOptionsThrowError) {
  options.vehicle = "two words";
  EXPECT_THROW(live::Localizer{options}, live::Error);
  options.vehicle = "igv-01";
  options.cache_mb = -1;
  EXPECT_THAT([&] { live::Localizer{options}; }, ThrowsMessage<live::Error>(HasSubstr("cache_mb")));
}

TEST_F(LibraryTest, BadInputThrowsErrorAndChangesNothing) {
  constexpr TimeNs kTime = sim::kStartTime;
  live::Localizer localizer(options);
  EXPECT_THROW(localizer.Push(live::Scan{kTime, 0, {}}), live::Error);
  live::Rig rig;
  EXPECT_THROW(localizer.SetRig(rig), live::Error);
  rig.lidars.push_back({"top", {}});
  rig.own_detector = true;
  localizer.SetRig(rig);

  rig.body_min.x = 1;
  EXPECT_THROW(localizer.SetRig(rig), live::Error);
  EXPECT_THAT(
      [&] {
        localizer.SetPose({{}, {0, 0, 0, 0}});
      },
      ThrowsMessage<live::Error>(HasSubstr("map_from_base")));
  EXPECT_THROW(localizer.Push(live::Scan{kTime, 1, {}}), live::Error);
  EXPECT_THROW(localizer.Push(live::Imu{kTime, {}, {}}), live::Error);
  EXPECT_THROW(localizer.Push(live::Detections{kTime, {live::Box{}}}), live::Error);
  EXPECT_NO_THROW(localizer.Push(live::Scan{kTime, 0, {{5, 0, 0}, {NAN, 0, 0}}}));
}

TEST_F(LibraryTest, ExportsItsHeaderAloneAndNeedsNoMapDatabase) {
  const auto list = [&](const char* program, const std::vector<std::string>& arguments) {
    EXPECT_EQ(ChildProcess::Start(program, arguments, scratch / "out")->Wait().status, 0);
    return Contents(scratch / "out");
  };
  const std::string symbols = list(PILOTAGE_NM, {"-DC", "--defined-only", PILOTAGE_LIBRARY});
  EXPECT_THAT(symbols, HasSubstr("Localizer::Next"));
  for (const absl::string_view line : absl::StrSplit(symbols, '\n', absl::SkipEmpty())) {
    EXPECT_THAT(std::string(line),
                ContainsRegex(" (PILOTAGE_0$|pilotage::live::(Localizer::|Error|Name))"));
  }
  EXPECT_THAT(list(PILOTAGE_READELF, {"-d", PILOTAGE_LIBRARY}),
              Not(ContainsRegex("librocksdb|libpcl")));
}

}  // namespace
}  // namespace pilotage
