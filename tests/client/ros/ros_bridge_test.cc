// The bridge between a real pipeline and Fast DDS.
#include "client/ros/ros_bridge.h"

#include <atomic>
#include <csignal>
#include <fstream>

#include <net/if.h>

#include "server/map_server.h"
#include "storage/formats/bytes.h"
#include "tests/client/link_fixture.h"
#include "tests/client/pace.h"
#include "tests/client/ros/fast_peer.h"
#include "tests/client/ros/ros_wire.h"
#include "tools/demo/local_server.h"
#include "tools/sim/simulation.h"
#include "tools/trial/kept_map.h"

namespace pilotage {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::UnorderedElementsAre;

constexpr const char* kCloud = "sensor_msgs::msg::dds_::PointCloud2_";
constexpr const char* kOdometry = "nav_msgs::msg::dds_::Odometry_";
constexpr const char* kLinks = "tf2_msgs::msg::dds_::TFMessage_";

struct Topics {
  DdsEndpoint front = {"rt/front/points", kCloud, false};
  DdsEndpoint rear = {"rt/rear/points", kCloud};
  DdsEndpoint imu = {"rt/imu/data", "sensor_msgs::msg::dds_::Imu_", false};
  DdsEndpoint wheels = {"rt/wheel/odometry", kOdometry};
  DdsEndpoint fix = {"rt/fix", "sensor_msgs::msg::dds_::NavSatFix_", false};
  DdsEndpoint mounts = {"rt/tf_static", kLinks, true, true};
  DdsEndpoint guess = {"rt/initialpose", "geometry_msgs::msg::dds_::PoseWithCovarianceStamped_"};
  DdsEndpoint livox = {"rt/livox/lidar", "livox_ros_driver2::msg::dds_::CustomMsg_"};
  DdsEndpoint twist = {"rt/wheel/twist", "geometry_msgs::msg::dds_::TwistStamped_"};
  DdsEndpoint spread = {"rt/wheel/spread", "geometry_msgs::msg::dds_::TwistWithCovarianceStamped_"};
  DdsEndpoint joints = {"rt/joint_states", "sensor_msgs::msg::dds_::JointState_"};

  DdsEndpoint odometry = {"rt/pilotage/odometry", kOdometry};
  DdsEndpoint tf = {"rt/tf", kLinks};
  DdsEndpoint status = {"rt/pilotage/status", "diagnostic_msgs::msg::dds_::DiagnosticArray_"};
};

// Publishes a drive in real time, on whichever topics are advertised. It repeats the first second,
// in which the vehicle stands, until it is told to go, so that a slow machine misses no part.
class Drivers {
 public:
  Drivers(sim::Simulation& simulation, FastPeer& peer) : peer_(peer) {
    while (std::optional<Measurement> next = simulation.Next()) {
      // A third of the points still needs fragments, and spares a slow machine.
      if (auto* sweep = std::get_if<Sweep>(&*next)) {
        std::erase_if(sweep->points,
                      [count = 0](const LidarPoint&) mutable { return ++count % 3; });
      }
      drive_.push_back({simulation.arrival_time() - simulation.start_time(),
                        TimeOf(*next) - simulation.start_time(), *std::move(next)});
    }
    thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
  }

  void Go() { go_ = true; }
  bool done() const { return done_; }
  // How much later than the simulation's the stamps are.
  TimeNs shift() const { return shift_; }

 private:
  struct Event {
    TimeNs arrival;  // both from the start
    TimeNs stamp;
    Measurement measurement;
  };

  void Run(const std::stop_token& stop) {
    constexpr int kMaxRounds = 600;
    const auto start = std::chrono::steady_clock::now();
    for (int round = 0; round < kMaxRounds && !done_; ++round) {
      const bool go = go_;
      shift_ = round * kNanosecondsPerSecond;
      for (const Event& event : drive_) {
        if (stop.stop_requested()) return;
        if (!go && event.stamp >= kNanosecondsPerSecond) continue;
        std::this_thread::sleep_until(start +
                                      std::chrono::nanoseconds(event.arrival + shift_) / kPace);
        Measurement measurement = event.measurement;
        std::visit([&](auto& each) { each.time += shift_; }, measurement);
        Send(measurement);
      }
      done_ = go;
    }
  }

  void Send(const Measurement& measurement) {
    if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
      peer_.Send(topics_.imu.topic, wire::Imu(*imu, "imu"));
    } else if (const auto* wheels = std::get_if<WheelSample>(&measurement)) {
      peer_.Send(topics_.wheels.topic, wire::WheelOdometry(*wheels));
      peer_.Send(topics_.twist.topic, wire::Twist(*wheels, false));
      peer_.Send(topics_.spread.topic, wire::Twist(*wheels, true));
      peer_.Send(topics_.joints.topic, wire::Joints(*wheels));
    } else if (const auto& sweep = std::get<Sweep>(measurement); sweep.lidar == 0) {
      peer_.Send(topics_.front.topic, wire::Cloud(sweep, "lidar0"));
      peer_.Send(topics_.fix.topic, wire::Fix({sweep.time, 48.125, 11.5, 0, 0}));
    } else {
      peer_.Send(topics_.rear.topic, wire::Cloud(sweep, "lidar1"));
      peer_.Send(topics_.livox.topic, wire::LivoxCloud(sweep, "lidar1"));
    }
  }

  const Topics topics_;
  FastPeer& peer_;
  std::vector<Event> drive_;
  std::atomic<bool> go_ = false;
  std::atomic<bool> done_ = false;
  std::atomic<TimeNs> shift_ = 0;
  std::jthread thread_;
};

class RosBridgeTest : public ::testing::Test, public Topics {
 protected:
  RosBridgeTest() { options.domain = domain.id(); }
  void TearDown() override {
    if (!HasFailure()) return;
    for (const std::string& line : Lines()) std::cerr << line << '\n';
  }

  void Simulate(double duration_s) {
    sim::Scenario scenario = *sim::NamedScenario("short");
    scenario.duration_s = duration_s;
    simulation.emplace(scenario, 1);
  }

  void Serve() {
    MapServerOptions serving;
    serving.map = scratch / "map";
    serving.listen = "127.0.0.1:0";
    server = MapServer::Start(serving).value();
  }

  void StartBridge() {
    LiveOptions live;
    live.link.address = server ? server->grpc_address() : no_server.address();
    live.link.vehicle = "igv-01";
    live.link.state_dir = scratch / "state";
    live.sim_time = kPace != 1;
    live.log = [this](Severity /*severity*/, const std::string& line) {
      const std::lock_guard lock(mutex_);
      lines_.push_back(line);
    };
    pipeline = LivePipeline::Start(live).value();
    bridge = RosBridge::Start(options, *pipeline).value();
  }

  void StartDrivers(const std::vector<DdsEndpoint>& writers) {
    if (!simulation) Simulate(1.2);
    for (const DdsEndpoint& writer : writers) peer.Advertise(writer);
    drivers.emplace(*simulation, peer);
  }

  void SendMounts(double raised_m = 0) {
    if (!simulation) Simulate(1.2);
    const Rig& rig = simulation->rig();
    const Eigen::Translation3d raise(0, 0, raised_m);
    peer.Advertise(mounts);
    peer.Send(mounts.topic,
              wire::Links({{0, "base_link", "lidar0", raise * rig.lidars[0].base_from_lidar},
                           {0, "base_link", "lidar1", rig.lidars[1].base_from_lidar},
                           {0, "base_link", "imu", *rig.base_from_imu}}));
  }

  void WriteRig(const std::string& text) {
    options.rig = scratch / "rig.yaml";
    std::ofstream(options.rig) << text;
  }

  std::vector<std::string> Lines() {
    const std::lock_guard lock(mutex_);
    return lines_;
  }
  auto TimesSaid(const std::string& part) {
    return std::ranges::count_if(
        Lines(), [&](const std::string& line) { return line.find(part) != std::string::npos; });
  }
  bool Says(const std::string& part) {
    return Eventually([&] { return TimesSaid(part) > 0; });
  }
  // Repeats the message, as a volatile one is lost until both sides have matched.
  bool SaysAfter(const DdsEndpoint& writer, const std::string& message, const std::string& part) {
    return Eventually([&, turn = 0]() mutable {
      if (TimesSaid(part) > 0) return true;
      if (turn++ % 100 == 0) peer.Send(writer.topic, message);
      return false;
    });
  }
  bool Reads(const DdsEndpoint& reader) { return std::ranges::count(peer.Readers(), reader) > 0; }
  bool MoreArrive(std::uint64_t IntakeCounts::*kind) {
    const std::uint64_t before = pipeline->counts().intake.*kind;
    return Eventually([&] { return pipeline->counts().intake.*kind > before + 15; });
  }
  wire::Status LastStatus() {
    const std::vector<std::string> all = peer.Received(status.topic);
    return all.empty() ? wire::Status() : wire::ReadStatus(all.back());
  }

 private:
  std::mutex mutex_;
  std::vector<std::string> lines_;

 protected:
  const ScratchFolder scratch;
  const FreeDomain domain;
  const DeadPort no_server{false};
  RosOptions options;
  FastPeer peer{domain.id()};
  std::optional<sim::Simulation> simulation;
  std::unique_ptr<MapServer> server;
  std::unique_ptr<LivePipeline> pipeline;
  std::unique_ptr<RosBridge> bridge;
  std::optional<Drivers> drivers;
};

// By stamp, where both links came.
std::map<TimeNs, Pose> Chains(const std::vector<std::string>& messages) {
  std::map<TimeNs, Pose> chains;
  for (const std::string& message : messages) {
    const std::vector<wire::Link> links = wire::ReadLinks(message);
    EXPECT_EQ(links.back().parent + ">" + links.back().child, "odom>base_link");
    if (links.size() == 1) continue;
    EXPECT_EQ(links[0].parent + ">" + links[0].child, "map>odom");
    EXPECT_EQ(links[0].time, links[1].time);
    chains[links[0].time] = links[0].pose * links[1].pose;
  }
  return chains;
}

TEST_F(RosBridgeTest, DriveComesBackAsOdometryAndTfUntilTheSensorsStop) {
  Simulate(6);
  ASSERT_TRUE(WriteMap(simulation->Survey(), scratch / "map").ok());
  Serve();
  SendMounts();
  for (const DdsEndpoint& reader : {odometry, tf, status}) peer.Subscribe(reader);
  StartDrivers({front, rear, imu, wheels, guess});
  StartBridge();
  Pose on_plan = simulation->RoughStart();
  on_plan.translation().z() = 0;
  ASSERT_TRUE(SaysAfter(guess, wire::Guess(on_plan, "map"), "took the initial pose"));
  ASSERT_TRUE(Eventually([&] {
    return LastStatus().message == "tracking" && !peer.Received(odometry.topic).empty();
  }));
  drivers->Go();
  ASSERT_TRUE(Eventually([&] { return drivers->done(); }));
  const TimeNs end = simulation->end_time() + drivers->shift();
  std::this_thread::sleep_for(std::chrono::seconds(2));  // in which no pose may follow
  ASSERT_TRUE(Eventually([&] { return LastStatus().message == "lost"; }));

  const std::map<TimeNs, Pose> chains = Chains(peer.Received(tf.topic));
  int moving = 0;
  for (const std::string& message : peer.Received(odometry.topic)) {
    const auto [link, covariance, motion] = wire::ReadOdometry(message);
    const sim::TrueState truth =
        simulation->TruthAt(std::max(link.time - drivers->shift(), simulation->start_time()));
    ASSERT_EQ(link.parent + ">" + link.child, "map>base_link");
    ASSERT_LT(link.time, end + Nanoseconds(1));
    const Pose error = truth.map_from_base.inverse() * link.pose;
    ASSERT_LT(error.translation().norm(), 0.25);
    ASSERT_LT(Log(error.linear()).norm(), Radians(1));
    ASSERT_GT(covariance.diagonal().minCoeff(), 0);
    ASSERT_NEAR(motion.x(), truth.velocity.x(), 0.5);
    const auto chain = chains.find(link.time);
    if (chain == chains.end()) continue;
    ASSERT_TRUE(chain->second.isApprox(link.pose, 1e-9));
    moving += motion.x() > 0.5 ? 1 : 0;
  }
  EXPECT_GT(moving, 0);
  EXPECT_LT(chains.rbegin()->first, end + Nanoseconds(1));
  wire::Status last = LastStatus();
  EXPECT_EQ(last.level, 2);
  EXPECT_EQ(last.hardware, "igv-01");
  EXPECT_EQ(last.values["bound_m"], "inf");
  EXPECT_NE(last.values["reason"], "");
  EXPECT_THAT(last.values["silent"], HasSubstr("/front/points"));
}

TEST_F(RosBridgeTest, DaemonTracksFromTopicsAloneAndStopsCleanly) {
  Simulate(1.2);
  ASSERT_TRUE(WriteMap(simulation->Survey(), scratch / "map").ok());
  Serve();
  SendMounts();
  peer.Subscribe(status);
  StartDrivers({front, rear, imu, wheels, guess});
  LocalServer client =
      StartDaemon(
          PILOTAGE_BIN_DIR "/pilotage-client",
          {"--ros", "--ros-domain", std::to_string(domain.id()), "--server", server->grpc_address(),
           "--vehicle=igv-07", "--state-dir", scratch / "state", "--listen=127.0.0.1:0",
           "--http=127.0.0.1:0", kPace == 1 ? "--sim-time=false" : "--sim-time"},
          scratch / "client.log")
          .value();
  const auto log = [&] { return Contents(scratch / "client.log"); };
  ASSERT_TRUE(Eventually([&, turn = 0]() mutable {
    if (turn++ % 100 == 0) peer.Send(guess.topic, wire::Guess(simulation->RoughStart(), "map"));
    return log().find("took the initial pose") != std::string::npos;
  })) << log();
  ASSERT_TRUE(Eventually([&] { return LastStatus().message == "tracking"; })) << log();
  EXPECT_EQ(LastStatus().hardware, "igv-07");
  client.process.Signal(SIGTERM);
  EXPECT_EQ(client.process.Wait().status, 0) << log();
}

TEST_F(RosBridgeTest, NamesAndQosAreRosTwosAndUnusedTopicsAreLeft) {
  SendMounts();
  WriteRig(
      "lidars: [{topic: /front/points}]\nimu: {topic: /imu/data}\ngnss: {topic: /fix}\n"
      "wheels: {topic: /wheel/odometry}");
  StartDrivers({front, rear, imu, wheels, twist, fix});
  StartBridge();
  ASSERT_TRUE(Says("GNSS /fix"));
  EXPECT_THAT(Lines(), Contains("GNSS /fix"));  // with no word of a missing fix
  const auto readers = UnorderedElementsAre(front, imu, wheels, fix, mounts, guess);
  EXPECT_TRUE(Eventually([&] { return ::testing::Value(peer.Readers(), readers); }))
      << ::testing::PrintToString(peer.Readers());
  EXPECT_THAT(peer.Writers(), UnorderedElementsAre(odometry, tf, status));
  EXPECT_EQ(TimesSaid("is not used"), 0);
}

TEST_F(RosBridgeTest, FixGuidesTheSearch) {
  MapWriter writer = MapWriter::Create(scratch / "map").value();
  MapBuilder builder;
  builder.Add({{1, 1, 0}});
  ASSERT_TRUE(writer.Add(builder.Build({0, 0}, kFirstMapVersion)).ok());
  ASSERT_TRUE(writer.Commit(Georeference{.origin = {48.125, 11.4999, 0}}).ok());
  Serve();
  StartDrivers({front, fix});
  StartBridge();
  // A ten-thousandth of a degree east of the origin.
  EXPECT_TRUE(Says("m of x 7.4,"));
}

TEST_F(RosBridgeTest, SetUpWaitsForLateMountsAndWarnsOfLaterChanges) {
  StartDrivers({front, imu});
  StartBridge();
  ASSERT_TRUE(Says("no transform from lidar0 to imu"));
  EXPECT_EQ(pipeline->counts().intake.scans, 0);
  SendMounts();
  ASSERT_TRUE(Says("base frame: base_link"));
  EXPECT_TRUE(MoreArrive(&IntakeCounts::scans));
  EXPECT_EQ(TimesSaid("no transform from"), 1);
  SendMounts(0.5);
  EXPECT_TRUE(Says("/front/points: /tf_static has changed its mount"));
  peer.Advertise(rear);
  EXPECT_TRUE(Says("/rear/points is not used"));
  EXPECT_FALSE(Reads(rear));
}

TEST_F(RosBridgeTest, MalformedCloudsAreWarningsAndAPublisherMayRestartAsBestEffort) {
  SendMounts();
  StartDrivers({rear});
  StartBridge();
  const Sweep tiny = {simulation->start_time(), 0, {{{9, 0, 0}, 1, 0}}};
  ASSERT_TRUE(SaysAfter(rear, wire::Cloud(tiny, "lidar1", 5), "do not fit its 20 bytes"));
  ASSERT_TRUE(MoreArrive(&IntakeCounts::scans));
  ASSERT_TRUE(SaysAfter(rear, wire::Cloud(tiny, "lidar1").substr(0, 60), "deserialization"));
  for (int i = 0; i < 5; ++i) peer.Send(rear.topic, wire::Cloud(tiny, "elsewhere"));
  ASSERT_TRUE(MoreArrive(&IntakeCounts::scans));
  EXPECT_LE(TimesSaid("on /rear/points"), 2);
  rear.reliable = false;
  peer.Advertise(rear);
  ASSERT_TRUE(Eventually([&] { return Reads(rear); }));
  EXPECT_TRUE(MoreArrive(&IntakeCounts::scans));
}

TEST_F(RosBridgeTest, LivoxCloudsAndTwistsAreRead) {
  SendMounts();
  WriteRig("wheels: {topic: /wheel/twist}");
  StartDrivers({livox, twist});
  StartBridge();
  EXPECT_TRUE(MoreArrive(&IntakeCounts::scans));
  EXPECT_TRUE(MoreArrive(&IntakeCounts::wheels));
}

TEST_F(RosBridgeTest, SetUpWaitsForATopicThatTheRigNames) {
  SendMounts();
  WriteRig("wheels: {topic: /wheel/spread}");
  StartDrivers({front});
  StartBridge();
  ASSERT_TRUE(Says("the rig names /wheel/spread"));
  peer.Advertise(spread);
  EXPECT_TRUE(MoreArrive(&IntakeCounts::wheels));
}

TEST_F(RosBridgeTest, WheelsAreReadFromJoints) {
  SendMounts();
  WriteRig(
      "wheels: {model: {type: differential, track: 1.6}, wheel_radius_m: 1,\n"
      "  joints: {speed_rl: left, speed_rr: right}}");
  StartDrivers({front, joints});
  StartBridge();
  EXPECT_TRUE(MoreArrive(&IntakeCounts::wheels));
}

TEST_F(RosBridgeTest, OptionsRenameTheOutputsAndAGuessInAnotherFrameIsIgnored) {
  options.prefix = "/igv_1/pose";
  options.map_frame = "yard";
  options.tf = false;
  odometry.topic = "rt/igv_1/pose/odometry";
  status.topic = "rt/igv_1/pose/status";
  peer.Subscribe(status);
  peer.Subscribe(odometry);
  peer.Advertise(guess);
  StartBridge();
  EXPECT_TRUE(SaysAfter(guess, wire::Guess(Pose::Identity(), "map"), "give the pose in 'yard'"));
  const Pose nowhere(Eigen::Translation3d(NAN, 0, 0));
  peer.Send(guess.topic, wire::Guess(nowhere, "yard"));
  EXPECT_TRUE(Says("finite"));
  EXPECT_EQ(TimesSaid("took the initial pose"), 0);
  ASSERT_TRUE(Eventually([&] { return LastStatus().name == "pilotage"; }));
  EXPECT_EQ(LastStatus().level, 2);
  EXPECT_THAT(peer.Received(odometry.topic), IsEmpty());
  EXPECT_THAT(peer.Writers(), UnorderedElementsAre(odometry, status));
}

TEST_F(RosBridgeTest, OnLoopbackNoSocketHearsAnotherInterface) {
  StartBridge();
  int confined = 0;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
    const int socket = std::stoi(entry.path().filename());
    sockaddr_in place = {};
    socklen_t size = sizeof(place);
    if (getsockname(socket, reinterpret_cast<sockaddr*>(&place), &size) != 0 ||
        place.sin_family != AF_INET || place.sin_port == 0 ||
        place.sin_addr.s_addr == htonl(INADDR_LOOPBACK)) {
      continue;
    }
    std::array<char, IFNAMSIZ> device = {};
    size = device.size();
    ASSERT_EQ(getsockopt(socket, SOL_SOCKET, SO_BINDTODEVICE, device.data(), &size), 0);
    EXPECT_STREQ(device.data(), "lo") << "port " << ntohs(place.sin_port);
    ++confined;
  }
  EXPECT_GT(confined, 0);
  EXPECT_THAT(RosBridge::Start(options, *pipeline).status().ToString(), HasSubstr("cannot join"));
}

TEST(RosOptionsTest, EachWrongValueIsRefusedByItsKey) {
  EXPECT_TRUE(RosBridge::Check({}).ok());
  const auto refusal = [](const std::function<void(RosOptions&)>& change) {
    RosOptions options;
    change(options);
    return RosBridge::Check(options).ToString();
  };
  EXPECT_THAT(refusal([](RosOptions& o) { o.domain = -1; }), HasSubstr("ros_domain"));
  EXPECT_THAT(refusal([](RosOptions& o) { o.domain = 232; }), HasSubstr("ros_domain"));
  EXPECT_THAT(refusal([](RosOptions& o) { o.interface = "lo'/>"; }), HasSubstr("ros_interface"));
  EXPECT_THAT(refusal([](RosOptions& o) { o.interface = "absent9"; }), HasSubstr("that do: lo"));
  for (const char* prefix : {"", "/", "pilotage", "/a/", "/a//b", "/1a", "/a-b"}) {
    EXPECT_THAT(refusal([&](RosOptions& o) { o.prefix = prefix; }), HasSubstr("ros_prefix"));
  }
  EXPECT_THAT(refusal([](RosOptions& o) { o.map_frame = "/map"; }), HasSubstr("ros_map_frame"));
  EXPECT_THAT(refusal([](RosOptions& o) { o.odom_frame = "map"; }), HasSubstr("must differ"));
  EXPECT_THAT(refusal([](RosOptions& o) { o.rig = "absent.yaml"; }), HasSubstr("absent.yaml"));
}

// Only checks the options: nothing is sent.
TEST(RosOptionsTest, AnInterfaceOffLoopbackNeedsInsecure) {
  int refused = 0;
  for (const auto& entry : std::filesystem::directory_iterator("/sys/class/net")) {
    RosOptions options;
    options.interface = entry.path().filename();
    options.insecure = true;
    if (options.interface == "lo" || !RosBridge::Check(options).ok()) continue;
    options.insecure = false;
    const absl::Status status = RosBridge::Check(options);
    EXPECT_TRUE(absl::IsInvalidArgument(status));
    EXPECT_THAT(status.ToString(), HasSubstr("`insecure`"));
    ++refused;
  }
  if (refused == 0) GTEST_SKIP() << "this machine has only loopback";
}

}  // namespace
}  // namespace pilotage
