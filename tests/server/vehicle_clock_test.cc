#include "server/vehicle_clock.h"

#include <random>

#include <gtest/gtest.h>

namespace pilotage {
namespace {

TEST(VehicleClock, UnreadClockHasNoOffsetAndIsNotSteady) {
  const VehicleClock clock;
  EXPECT_FALSE(clock.offset_s());
  EXPECT_FALSE(clock.SteadySince(1e9, 1e9));
}

TEST(VehicleClock, DelaysNeitherMoveTheOffsetNorUnsteadyIt) {
  std::minstd_rand random(1);
  VehicleClock clock;
  for (int now_s = 0; now_s < 3600; ++now_s) {
    const double delay_s = now_s % 10 == 0 ? 0.01 : static_cast<double>(random() % 25);
    clock.Read(now_s - delay_s + 700, now_s);
    ASSERT_NEAR(*clock.offset_s(), 700, 0.02) << now_s;
  }
  EXPECT_TRUE(clock.SteadySince(-40, 40));
  EXPECT_FALSE(clock.SteadySince(-41, 40));
}

TEST(VehicleClock, StepEitherWayIsSeenAtOnceAndEndsTheGrace) {
  for (const double step_s : {-3600, -31, 6, 3600}) {
    VehicleClock clock;
    clock.Read(0, 0);
    clock.Read(10 + step_s, 10);
    EXPECT_EQ(clock.offset_s(), step_s);
    EXPECT_FALSE(clock.SteadySince(9, 100)) << step_s;
    EXPECT_TRUE(clock.SteadySince(10, 100)) << step_s;
  }
}

TEST(VehicleClock, ClockThatRacesOrStandsStillIsNotSteady) {
  for (const double rate : {0.0, 0.9, 1.1, 60.0}) {
    VehicleClock clock;
    for (int now_s = 0; now_s <= 600; ++now_s) clock.Read(rate * now_s, now_s);
    EXPECT_FALSE(clock.SteadySince(500, 100)) << rate;
  }
}

}  // namespace
}  // namespace pilotage
