// The parts of a live vehicle that take their time as an argument.
#include <cmath>
#include <limits>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "client/daemon/onboard_messages.h"
#include "client/live/intake.h"
#include "client/live/outlook.h"
#include "client/live/state_feed.h"
#include "client/state_messages.h"
#include "tests/client/link_fixture.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

constexpr TimeNs kMs = 1'000'000;

class IntakeTest : public ::testing::Test {
 protected:
  IntakeTest() {
    rig.rig.lidars = {{"front"}, {"rear"}};
    rig.rig.base_from_imu = Pose::Identity();
    intake.SetRig(rig);
  }

  // Each arrives at its stamp.
  void Scan(int lidar, TimeNs ms) {
    Push(Sweep{ms * kMs, lidar, {{Eigen::Vector3f::Ones(), 1, 0}}});
  }
  void Imu(TimeNs ms) { Push(ImuSample{.time = ms * kMs}); }
  void Push(const Measurement& each) { EXPECT_THAT(intake.Push(each, TimeOf(each)), Says("OK")); }

  std::vector<TimeNs> Take(TimeNs ms) {
    std::vector<TimeNs> stamps;
    for (const auto& each : intake.Take(ms * kMs).measurements) {
      stamps.push_back(TimeOf(each.measurement) / kMs);
    }
    return stamps;
  }

  LiveRig rig;
  Intake intake;
};

TEST_F(IntakeTest, SamplesDoNotQueueBehindScans) {
  Scan(0, 100);
  Scan(1, 105);
  Imu(110);
  EXPECT_THAT(Take(120), ElementsAre(100, 110));
  EXPECT_THAT(Take(120), ElementsAre(105));
  EXPECT_TRUE(intake.empty());
  EXPECT_EQ(intake.counts().scans_dropped, 0);
}

TEST_F(IntakeTest, OverloadDropsTheOldestScansAndKeepsEachLidarsNewest) {
  Scan(1, 50);
  for (TimeNs ms = 100; ms <= 600; ms += 100) Scan(0, ms);
  EXPECT_EQ(intake.counts().scans_dropped, 3);
  EXPECT_THAT(Take(620), ElementsAre(50));
  EXPECT_THAT(Take(620), ElementsAre(500));
  EXPECT_THAT(Take(900), ElementsAre(600));
  EXPECT_EQ(intake.counts().scans_dropped, 4);
}

TEST_F(IntakeTest, WaitingSamplesAreBounded) {
  for (TimeNs ms = 1; ms <= 5000; ++ms) Imu(ms);
  const std::vector<TimeNs> taken = Take(5000);
  EXPECT_EQ(taken.size(), Intake::kMaxWaitingSamples);
  EXPECT_EQ(taken.back(), 5000);
  EXPECT_EQ(intake.counts().samples_dropped, 5000 - Intake::kMaxWaitingSamples);
}

TEST_F(IntakeTest, SilenceIsHeardWithinTheLimitEvenIfAStampRepeats) {
  for (TimeNs ms = 100; ms <= 1000; ms += 100) {
    Scan(0, ms);
    Imu(ms);
  }
  EXPECT_THAT(intake.Listen(1200 * kMs).silent, ElementsAre("rear"));
  EXPECT_TRUE(intake.Listen(1200 * kMs).any_lidar);
  ASSERT_THAT(intake.Push(ImuSample{.time = 1000 * kMs}, 1250 * kMs), Says("OK"));
  const Hearing hearing = intake.Listen(1270 * kMs);
  EXPECT_FALSE(hearing.any);
  EXPECT_THAT(hearing.silent, ElementsAre("IMU", "front", "rear"));
}

TEST_F(IntakeTest, SlowLidarIsNotSilentBetweenItsScans) {
  for (TimeNs ms = 1000; ms <= 3000; ms += 1000) Scan(0, ms);
  Imu(3900);
  EXPECT_TRUE(intake.Listen(3900 * kMs).any_lidar);
}

TEST_F(IntakeTest, OutageDoesNotLengthenTheWaitForALidar) {
  for (const TimeNs ms : {100, 200, 2100}) Scan(0, ms);
  EXPECT_FALSE(intake.Listen(2370 * kMs).any_lidar);
}

TEST_F(IntakeTest, BacklogDoesNotPassForThePresent) {
  for (TimeNs ms = 10; ms <= 2000; ms += 10) Imu(ms);
  const std::uint64_t era = intake.Listen(0).era;
  for (TimeNs ms = 2010; ms <= 3000; ms += 10) {
    ASSERT_THAT(intake.Push(ImuSample{.time = ms * kMs}, (4800 + ms / 10) * kMs), Says("OK"));
  }
  const Hearing hearing = intake.Listen(5100 * kMs);
  EXPECT_NEAR(Seconds(hearing.present.value()), 5.1, 0.005);
  EXPECT_EQ(hearing.era, era);
  EXPECT_THAT(hearing.silent, ::testing::Contains("IMU"));
}

TEST_F(IntakeTest, SmallStepOfTheClockEitherWayBeginsANewEra) {
  TimeNs offset_ms = 0;
  TimeNs now_ms = 0;
  const auto steps_in = [&](TimeNs step_ms) {
    offset_ms += step_ms;
    for (int sample = 0; sample < 200; ++sample) {
      now_ms += 10;
      EXPECT_TRUE(intake.Push(ImuSample{.time = (now_ms + offset_ms) * kMs}, now_ms * kMs).ok());
    }
    EXPECT_NEAR(Seconds(intake.Listen(now_ms * kMs).present.value()),
                Seconds((now_ms + offset_ms) * kMs), 0.01);
    return intake.Take(now_ms * kMs).clock_stepped;
  };
  EXPECT_FALSE(steps_in(0));
  EXPECT_FALSE(steps_in(5));
  EXPECT_TRUE(steps_in(50));
  EXPECT_TRUE(steps_in(-50));
}

TEST_F(IntakeTest, LoneStampAheadAndASensorOnAnotherClockAreLeftOut) {
  Imu(10);
  ASSERT_THAT(intake.Push(ImuSample{.time = 500 * kMs}, 20 * kMs), Says("OK"));
  for (const TimeNs ms : {30, 130}) {
    Imu(ms);
    ASSERT_THAT(intake.Push(Sweep{(ms + 200) * kMs, 0, {}}, ms * kMs), Says("OK"));
  }
  EXPECT_THAT(Take(130), ElementsAre(10, 30, 130));
  EXPECT_EQ(intake.counts().ahead, 3);
}

TEST_F(IntakeTest, OnlyAnotherRigIsPassedOn) {
  EXPECT_TRUE(intake.Take(0).rig);
  intake.SetRig(rig);
  EXPECT_TRUE(intake.empty());
  Imu(10);
  rig.rig.has_wheels = true;
  intake.SetRig(rig);
  const Intake::Batch batch = intake.Take(0);
  EXPECT_TRUE(batch.rig);
  EXPECT_THAT(batch.measurements, IsEmpty());
}

Progress Cruising() {
  Progress progress;
  progress.estimate = Tracking(10);
  progress.estimate->velocity.x() = 5;
  progress.estimate->angular_velocity.z() = 0.5;
  progress.objects = {{.id = 1, .box = {}, .velocity = {0, 2}}};
  return progress;
}

LiveState After(double seconds, const Hearing& hearing = {true, true, true, {}}) {
  return Predict(Cruising(), hearing, Nanoseconds(10 + seconds));
}

TEST(Outlook, PoseAndObjectsAreCarriedToThePresentAlongTheArc) {
  const LiveState state = After(0.1);
  EXPECT_EQ(state.estimate.time, Nanoseconds(10.1));
  EXPECT_EQ(state.estimate.status, TrackingStatus::kTracking);
  const Eigen::Vector3d on_circle(10 * std::sin(0.05), 10 * (1 - std::cos(0.05)), 0);
  EXPECT_LT((state.estimate.map_from_base.translation() - on_circle).norm(), 1e-3);
  EXPECT_TRUE(state.estimate.odom_from_base.isApprox(state.estimate.map_from_base));
  EXPECT_NEAR(state.objects.at(0).box.centre.y(), 0.2, 1e-6);
}

TEST(Outlook, BoundCoversAnEmergencyStopThatTheEstimatorHasNotSeen) {
  for (const double seconds : {0.02, 0.1, 0.45}) {
    EXPECT_GT(After(seconds).estimate.protection_m, 0.1 + 8 * seconds * seconds / 2);
  }
}

TEST(Outlook, StatusTellsOfSilentSensorsAndALateEstimator) {
  EXPECT_EQ(After(0.3).estimate.status, TrackingStatus::kDegraded);
  EXPECT_EQ(After(0.01, {true, true, false, {}}).estimate.status, TrackingStatus::kDegraded);
  for (const LiveState& state : {After(0.6), After(0.01, {true, false, false, {}})}) {
    EXPECT_EQ(state.estimate.status, TrackingStatus::kLost);
    EXPECT_TRUE(std::isinf(state.estimate.protection_m));
    EXPECT_FALSE(state.has_odometry);
    EXPECT_THAT(state.objects, IsEmpty());
  }
  EXPECT_EQ(Predict({}, {}, 0).estimate.status, TrackingStatus::kInitializing);
  EXPECT_FALSE(After(-0.2).usable());
  EXPECT_FALSE(After(0.01, {true, true, true, {}, {}, /*era=*/1}).usable());
}

TEST(StateFeed, SlowReaderSkipsToTheNewestAndOffBeatStatesAreOptional) {
  StateFeed feed;
  StateFeed::Reader beats(feed, false);
  StateFeed::Reader all(feed, true);
  const auto publish = [&](std::uint64_t sequence, bool off_beat) {
    LiveState state;
    state.sequence = sequence;
    state.off_beat = off_beat;
    feed.Publish(state);
  };
  publish(0, true);
  publish(1, false);
  EXPECT_EQ(beats.Next({})->sequence, 1);
  EXPECT_TRUE(all.Next({})->off_beat);
  EXPECT_EQ(beats.Next({}), nullptr);
  for (std::uint64_t sequence = 2; sequence <= 100; ++sequence) publish(sequence, false);
  EXPECT_EQ(beats.Next({})->sequence, 100);
}

RC_GTEST_PROP(OnboardMessages, ScanComesBackAsItWent,
              (const std::vector<std::array<std::int16_t, 4>>& numbers, std::uint8_t lidar)) {
  Sweep sweep = {7, lidar, {}};
  for (const auto& [x, y, z, age] : numbers) {
    sweep.points.push_back({Eigen::Vector3i(x, y, z).cast<float>() / 100, static_cast<float>(x),
                            static_cast<float>(std::abs(age)) / 40'000});
  }
  const auto back = std::get<Sweep>(std::get<Measurement>(FromMessage(ToMessage(sweep)).value()));
  RC_ASSERT(back.time == 7 && back.lidar == lidar);
  RC_ASSERT(std::ranges::equal(back.points, sweep.points, [](const auto& a, const auto& b) {
    return a.position == b.position && a.intensity == b.intensity && a.age_s == b.age_s;
  }));
}

RC_GTEST_PROP(OnboardMessages, EstimateComesBackAsItWent,
              (const std::array<std::int8_t, 6>& seed)) {
  const Vector6d numbers =
      Eigen::Map<const Eigen::Vector<std::int8_t, 6>>(seed.data()).cast<double>();
  LiveState state;
  state.estimate = Tracking(3);
  state.estimate.map_from_base = MakePose(Exp(numbers.head<3>()), numbers.tail<3>());
  state.estimate.covariance = numbers * numbers.transpose();
  state.estimate.velocity = numbers.head<3>();
  const v1::OnboardState message = ToMessage(state);
  const Estimate back = ReadState(message.vehicle());
  RC_ASSERT(back.status == TrackingStatus::kTracking && back.protection_m == 0.1);
  RC_ASSERT(back.map_from_base.isApprox(state.estimate.map_from_base));
  RC_ASSERT(back.covariance == state.estimate.covariance &&
            back.velocity == state.estimate.velocity);
}

}  // namespace
}  // namespace pilotage
