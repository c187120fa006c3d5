// The live pipeline, with its threads, on a drive in real time.
#include <atomic>
#include <future>
#include <mutex>

#include "client/live/live_pipeline.h"
#include "server/map_server.h"
#include "tests/client/live/live_drive.h"
#include "tools/play/pacer.h"

namespace pilotage {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

class PipelineTest : public ::testing::Test {
 protected:
  PipelineTest() {
    MapServerOptions serving;
    serving.map = scratch / "map";
    server = MapServer::Start(serving).value();
    options.link.address = server->grpc_address();
    options.link.vehicle = "igv-01";
    options.sim_time = kPace != 1;
    options.link.state_dir = scratch / "state";
    options.log = [this](Severity, const std::string& line) {
      const std::lock_guard lock(mutex_);
      lines_.push_back(line);
    };
  }
  void TearDown() override { pipeline.reset(); }

  void Start(bool own_detector = false) {
    pipeline = LivePipeline::Start(options).value();
    ASSERT_THAT(pipeline->SetRig({drive.simulation->rig(), own_detector}), Says("OK"));
    ASSERT_THAT(pipeline->SetPose({drive.simulation->RoughStart()}), Says("OK"));
  }

  // Plays on from where it stopped, and holds every pose that may be used to its bound. False if
  // the drive ends first.
  bool PlayUntil(const std::function<bool(const LiveState&)>& done) {
    for (; next < drive.arrivals.size(); ++next) {
      const auto& [arrival, measurement] = drive.arrivals[next];
      pacer.WaitFor(arrival);
      if (!withheld(measurement)) {
        EXPECT_THAT(pipeline->Push(measurement), Says("OK"));
      }
      const LiveState state = pipeline->Now();
      if (state.usable()) {
        EXPECT_LT(drive.ErrorOf(state.estimate), state.estimate.protection_m);
      }
      if (done(state)) return ++next > 0;
    }
    return false;
  }
  bool PlayUntil(TrackingStatus status) {
    return PlayUntil([&](const LiveState& state) { return state.estimate.status == status; });
  }
  bool PlayUntilTold(const std::string& text) {
    return PlayUntil([&](const LiveState&) { return Told(text); });
  }

  bool Told(const std::string& text) {
    const std::lock_guard lock(mutex_);
    return ::testing::Value(lines_, Contains(HasSubstr(text)));
  }

  const ScratchFolder scratch;
  const LiveDrive drive{"short", 14, scratch / "map"};
  std::unique_ptr<MapServer> server;
  LiveOptions options;
  std::unique_ptr<LivePipeline> pipeline;
  Pacer pacer{kPace};
  std::size_t next = 0;
  std::function<bool(const Measurement&)> withheld = [](const Measurement&) { return false; };

 private:
  std::mutex mutex_;
  std::vector<std::string> lines_;
};

TEST_F(PipelineTest, OverloadDropsScansSaysSoAndRecovers) {
  const auto slow = std::make_shared<std::atomic<bool>>(false);
  options.on_sweep = [slow] {
    if (*slow) std::this_thread::sleep_for(std::chrono::duration<double>(0.09 / kPace));
  };
  Start();
  ASSERT_TRUE(PlayUntil(TrackingStatus::kTracking));
  *slow = true;
  ASSERT_TRUE(PlayUntilTold("overloaded: the oldest scans are dropped"));
  EXPECT_GT(pipeline->Now().scans_dropped, 0);
  *slow = false;
  ASSERT_TRUE(PlayUntilTold("no longer overloaded"));
  EXPECT_TRUE(PlayUntil(TrackingStatus::kTracking));
  EXPECT_EQ(pipeline->counts().intake.samples_dropped, 0);
}

TEST_F(PipelineTest, StatusFollowsTheSensorsAsTheyStop) {
  Start();
  ASSERT_TRUE(PlayUntil(TrackingStatus::kTracking));
  withheld = [](const Measurement& each) { return std::holds_alternative<WheelSample>(each); };
  ASSERT_TRUE(PlayUntilTold("no data from wheels"));
  ASSERT_TRUE(PlayUntil(TrackingStatus::kTracking));
  EXPECT_THAT(pipeline->Now().silent, ElementsAre("wheels"));
  withheld = [](const Measurement& each) { return std::holds_alternative<Sweep>(each); };
  ASSERT_TRUE(PlayUntil([](const LiveState& state) {
    return state.usable() && state.estimate.reason == "no LiDAR scans are arriving";
  }));

  // 0.3 s of states later, however late the machine is in making them.
  StateFeed::Reader reader(pipeline->feed(), false);
  std::shared_ptr<const LiveState> state;
  for (int beat = 0; beat < 15; ++beat) state = reader.Next(std::chrono::minutes(1));
  EXPECT_EQ(state->estimate.status, TrackingStatus::kLost);
  EXPECT_EQ(state->estimate.reason, "no sensor data is arriving");
  withheld = [](const Measurement&) { return false; };
  EXPECT_TRUE(PlayUntil(TrackingStatus::kTracking));
}

TEST_F(PipelineTest, PosesGoOnFromTheCacheWhileTheLogAndTheServerHang) {
  Start();
  ASSERT_TRUE(PlayUntil(TrackingStatus::kTracking));
  pipeline.reset();
  const DeadPort hung(/*accepts=*/true);
  options.link.address = hung.address();
  std::promise<void> release;
  options.log = [released = release.get_future().share()](Severity, const std::string&) {
    released.wait();
  };
  pipeline = LivePipeline::Start(options).value();
  EXPECT_THAT(pipeline->SetRig({drive.simulation->rig()}), Says("OK"));
  for (int line = 0; line < 1000; ++line) pipeline->Log(Severity::kNote, "chatter");
  next = 0;
  pacer = Pacer(kPace);
  EXPECT_TRUE(PlayUntil(TrackingStatus::kTracking));
  EXPECT_EQ(pipeline->counts().link.tiles_downloaded, 0);
  EXPECT_TRUE(pipeline->IsAlive());
  release.set_value();
}

TEST_F(PipelineTest, ClockThatStepsBackAndANewGuessBothStartAnewWithoutAJumpInOdom) {
  Start();
  ASSERT_TRUE(PlayUntil(TrackingStatus::kTracking));
  next = 0;
  pacer = Pacer(kPace);
  ASSERT_TRUE(PlayUntilTold("clock has stepped"));
  ASSERT_TRUE(PlayUntil([&](const LiveState& state) {
    return state.usable() && Seconds(state.estimate.time - drive.simulation->start_time()) > 4;
  }));
  const Estimate before = pipeline->Now().estimate;
  ASSERT_GT(before.odom_from_base.translation().norm(), 0.3);
  Pose guess = before.map_from_base;
  guess.translation().z() = 300;
  ASSERT_THAT(pipeline->SetPose({guess, /*on_ground=*/true}), Says("OK"));
  ASSERT_TRUE(PlayUntil([&](const LiveState& state) {
    return state.has_odometry && state.estimate.status == TrackingStatus::kInitializing;
  }));
  const Estimate after = pipeline->Now().estimate;
  const double driven_m = drive.ErrorOf(after.time, before.map_from_base.translation().head<2>());
  EXPECT_NEAR((after.odom_from_base.translation() - before.odom_from_base.translation()).norm(),
              driven_m, 0.2);
  ASSERT_TRUE(PlayUntil(TrackingStatus::kTracking));
  EXPECT_NEAR(pipeline->Now().estimate.map_from_base.translation().z(),
              before.map_from_base.translation().z(), 0.3);
  EXPECT_EQ(pipeline->counts().estimator_starts, 3);
}

TEST_F(PipelineTest, UsersBoxesComeOutAsObjectsInTheMap) {
  Start(/*own_detector=*/true);
  ASSERT_TRUE(PlayUntil(TrackingStatus::kTracking));
  const Eigen::Vector3d place = drive.simulation->RoughStart() * Eigen::Vector3d(20, 4, 1);
  TimeNs seen = 0;
  ASSERT_TRUE(PlayUntil([&](const LiveState& state) {
    if (std::exchange(seen, state.scan_times.at(0)) != state.scan_times.at(0)) {
      const Pose base_from_map = drive.simulation->TruthAt(seen).map_from_base.inverse();
      const Detection car = {ObjectClass::kCar, Placed(base_from_map, Box{place, {4, 2, 2}}), 0.9};
      EXPECT_THAT(pipeline->Push(Detections{seen, {car}}), Says("OK"));
    }
    return !state.objects.empty() && (state.objects[0].box.centre - place).norm() < 0.3;
  }));
}

}  // namespace
}  // namespace pilotage
