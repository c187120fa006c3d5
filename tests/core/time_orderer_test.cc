#include "core/sensors/time_orderer.h"

#include <limits>
#include <vector>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

namespace pilotage {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

constexpr TimeNs kMs = 1'000'000;

TimeOrderer ImuAndLidar(const OrderOptions& options = {}) {
  Rig rig;
  rig.lidars.resize(1);
  rig.base_from_imu = Pose::Identity();
  return {rig, options};
}

Measurement Imu(TimeNs ms) { return ImuSample{.time = ms * kMs}; }
Measurement Scan(TimeNs ms) { return Sweep{ms * kMs, 0, {}}; }

std::vector<TimeNs> Released(TimeOrderer& orderer) {
  std::vector<TimeNs> times;
  while (const auto measurement = orderer.Pop()) times.push_back(TimeOf(*measurement) / kMs);
  return times;
}

TEST(TimeOrderer, WaitsForTheSlowerSensorButNotForEver) {
  TimeOrderer orderer = ImuAndLidar();
  for (const int ms : {10, 60, 110}) orderer.Push(Imu(ms));
  EXPECT_THAT(Released(orderer), IsEmpty());
  orderer.Push(Scan(100));
  EXPECT_THAT(Released(orderer), ElementsAre(10, 60, 100));
  orderer.Push(Imu(420));
  EXPECT_THAT(Released(orderer), ElementsAre(110));
  orderer.Push(Scan(105));
  EXPECT_EQ(orderer.dropped().late, 1);
}

TEST(TimeOrderer, PromptOrderWaitsForNoLidarAndCarriesItsSweepForward) {
  TimeOrderer orderer = ImuAndLidar({.prompt = true});
  for (const int ms : {10, 60, 140}) orderer.Push(Imu(ms));
  EXPECT_THAT(Released(orderer), ElementsAre(10, 60, 140));
  orderer.Push(Sweep{100 * kMs, 0, {{Eigen::Vector3f::Ones(), 1, 0.02F}}});
  const Sweep carried = std::get<Sweep>(orderer.Pop().value());
  EXPECT_EQ(carried.time, 140 * kMs);
  EXPECT_FLOAT_EQ(carried.points.at(0).age_s, 0.06F);
  orderer.Push(Imu(520));
  EXPECT_THAT(Released(orderer), ElementsAre(520));
  orderer.Push(Scan(200));
  EXPECT_EQ(orderer.dropped().late, 1);
}

TEST(TimeOrderer, PromptOrderWaitsForTheImuOnlyWhileItRuns) {
  TimeOrderer orderer = ImuAndLidar({.prompt = true});
  for (const int ms : {10, 20}) orderer.Push(Imu(ms));
  orderer.Push(Scan(100));
  EXPECT_THAT(Released(orderer), ElementsAre(10, 20));
  orderer.Push(Scan(200));
  EXPECT_THAT(Released(orderer), ElementsAre(100, 200));
}

TEST(TimeOrderer, LoneStampFromTheFutureDoesNotMakeTheRestLate) {
  TimeOrderer orderer = ImuAndLidar();
  for (const int ms : {10, 9'000'000, 60, 60}) orderer.Push(Imu(ms));
  orderer.Push(Scan(60));
  EXPECT_THAT(Released(orderer), ElementsAre(10, 60, 60));
  EXPECT_EQ(orderer.dropped().future, 1);
  EXPECT_EQ(orderer.dropped().repeated, 1);
}

TEST(TimeOrderer, WrongFirstStampAndAShortBurstOfWrongOnesAreDropped) {
  TimeOrderer orderer = ImuAndLidar();
  for (const int ms : {900'000, 10, 60, 4'500, 4'550, 4'600, 110}) orderer.Push(Imu(ms));
  orderer.Finish();
  EXPECT_THAT(Released(orderer), ElementsAre(10, 60, 110));
  EXPECT_EQ(orderer.dropped().future, 4);
}

TEST(TimeOrderer, RealPauseLosesNothing) {
  TimeOrderer orderer = ImuAndLidar();
  for (const int ms : {10, 60'000, 60'050}) orderer.Push(Imu(ms));
  orderer.Finish();
  EXPECT_THAT(Released(orderer), ElementsAre(10, 60'000, 60'050));
}

TEST(TimeOrderer, NonsenseIsCountedAndLeftOut) {
  TimeOrderer orderer = ImuAndLidar();
  orderer.Push(ImuSample{kMs, {std::numeric_limits<double>::quiet_NaN(), 0, 0}, {0, 0, 0}});
  orderer.Push(WheelSample{.time = kMs});
  orderer.Push(Sweep{kMs, 1, {}});
  orderer.Finish();
  EXPECT_THAT(Released(orderer), IsEmpty());
  EXPECT_EQ(orderer.dropped().invalid, 3);
}

TEST(TimeOrderer, FullQueueReleasesItsOldest) {
  TimeOrderer orderer = ImuAndLidar({.max_waiting = 2});
  for (const int ms : {1, 2, 3}) orderer.Push(Imu(ms));
  EXPECT_THAT(Released(orderer), ElementsAre(1));
}

RC_GTEST_PROP(TimeOrderer, EachMeasurementIsReleasedInOrderOrCounted, ()) {
  const auto stamps = *rc::gen::container<std::vector<int>>(rc::gen::inRange(0, 20'000));
  TimeOrderer orderer = ImuAndLidar();
  std::vector<TimeNs> released;
  const auto drain = [&] {
    for (const TimeNs time : Released(orderer)) released.push_back(time);
  };
  for (const int stamp : stamps) {
    orderer.Push(*rc::gen::arbitrary<bool>() ? Imu(stamp) : Scan(stamp));
    drain();
  }
  orderer.Finish();
  drain();
  const DropCounts& dropped = orderer.dropped();
  RC_ASSERT(std::is_sorted(released.begin(), released.end()));
  RC_ASSERT(std::ssize(released) + dropped.late + dropped.repeated + dropped.future ==
            std::ssize(stamps));
}

}  // namespace
}  // namespace pilotage
