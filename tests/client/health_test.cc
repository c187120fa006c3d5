// What a vehicle says of its health, as a real server has it.
#include <cmath>

#include "client/health_gauge.h"
#include "client/live/live_pipeline.h"
#include "server/map_server.h"
#include "tests/client/link_fixture.h"
#include "tools/admin/admin_client.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

PlacedSweep SweepAt(double seconds, double match, int lidar = 0, double turn_rad = 0) {
  PlacedSweep sweep;
  sweep.estimate = Tracking(seconds);
  sweep.lidar = lidar;
  sweep.match_quality = match;
  sweep.lidar_turn_rad = turn_rad;
  return sweep;
}

class HealthTest : public LinkTest {
 protected:
  void SetUp() override {
    MapServerOptions serving;
    serving.map = scratch / "map";
    ASSERT_THAT(WriteSampleMap(serving.map, 3), Says("OK"));
    server = MapServer::Start(serving).value();
    options.address = server->grpc_address();
  }

  v1::VehicleHealth Served() const {
    const v1::VehicleList list =
        AdminClient(ParseHostPort(options.address).value()).ListVehicles().value();
    return list.vehicles().empty() ? v1::VehicleHealth() : list.vehicles(0).health();
  }

  v1::VehicleHealth AfterReport(ServerTiles& tiles, const Estimate& estimate) const {
    const std::uint64_t before = tiles.counts().poses_acknowledged;
    tiles.Report(estimate);
    EXPECT_TRUE(Eventually([&] { return tiles.counts().poses_acknowledged > before; }));
    return Served();
  }

  std::unique_ptr<MapServer> server;
};

TEST_F(HealthTest, ReportsHaveTheLastSecondsMatchEachLidarsTurnAndTheMapInUse) {
  const auto tiles = Connect();
  tiles->Contribute(SweepAt(1, 0.1));
  tiles->Contribute(SweepAt(2.5, 0.7, 1, 0.02));
  PlacedSweep last = SweepAt(3, 0.9, 0, 0.001);
  last.wheel_scale = 1.03;
  tiles->Contribute(last);
  tiles->ViewAround(At(1));
  const v1::VehicleHealth health = AfterReport(*tiles, Tracking(3));
  EXPECT_DOUBLE_EQ(health.match_quality(), 0.8);
  EXPECT_THAT(health.lidar_turns(), ElementsAre(0.001, 0.02));
  EXPECT_EQ(health.wheel_scale(), 1.03);
  EXPECT_EQ(health.map_version(), 1);
}

TEST_F(HealthTest, ThereIsNoMatchWhileLostOrOnceTheSweepsHaveStopped) {
  const auto tiles = Connect();
  tiles->Contribute(SweepAt(1, 0.9));
  Estimate estimate = Tracking(1.1);
  estimate.status = TrackingStatus::kDegraded;
  EXPECT_TRUE(AfterReport(*tiles, estimate).has_match_quality());
  estimate.status = TrackingStatus::kLost;
  EXPECT_FALSE(AfterReport(*tiles, estimate).has_match_quality());
  EXPECT_FALSE(AfterReport(*tiles, Tracking(5)).has_match_quality());
}

TEST_F(HealthTest, FiguresThatTheServerWouldRefuseCostNoPose) {
  const auto tiles = Connect();
  for (const double unsound : {std::nan(""), HUGE_VAL, -0.5}) {
    PlacedSweep sweep = SweepAt(1, unsound, 0, unsound);
    sweep.wheel_scale = unsound;
    tiles->Contribute(sweep);
  }
  tiles->Contribute(SweepAt(1, 1.5, HealthGauge::kMaxLidars, 0.1));
  const v1::VehicleHealth health = AfterReport(*tiles, Tracking(1));
  EXPECT_FALSE(health.has_match_quality());
  EXPECT_FALSE(health.has_wheel_scale());
  EXPECT_THAT(health.lidar_turns(), IsEmpty());
  tiles->Contribute(SweepAt(2, 1, HealthGauge::kMaxLidars - 1, 0.1));
  EXPECT_EQ(AfterReport(*tiles, Tracking(2)).lidar_turns_size(), HealthGauge::kMaxLidars);
  EXPECT_THAT(Warnings(), IsEmpty());
}

TEST_F(HealthTest, ALiveVehicleCountsItsSilentSensors) {
  LiveOptions live;
  live.link = options;
  live.log = [](Severity, const std::string&) {};
  const auto pipeline = LivePipeline::Start(live).value();
  Rig rig;
  rig.lidars = {{"front", Pose::Identity()}, {"rear", Pose::Identity()}};
  rig.has_wheels = true;
  ASSERT_THAT(pipeline->SetRig({rig}), Says("OK"));
  EXPECT_TRUE(Eventually([&] {
    WheelSample sample;
    sample.time =
        std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
    EXPECT_THAT(pipeline->Push(sample), Says("OK"));
    return Served().silent_sensors() == 2;
  }));
}

}  // namespace
}  // namespace pilotage
