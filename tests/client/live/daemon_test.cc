// pilotage-client as a process of its own.
#include <csignal>
#include <future>
#include <limits>

#include <absl/strings/str_split.h>

#include "client/live/live_pipeline.h"
#include "client/state_messages.h"
#include "storage/formats/bag_writer.h"
#include "storage/formats/rig_file.h"
#include "tests/client/live/live_drive.h"
#include "tests/server/callers.h"
#include "tools/admin/admin_client.h"
#include "tools/ca/authority.h"
#include "tools/demo/local_server.h"
#include "tools/play/daemon_link.h"
#include "tools/play/play.h"

namespace pilotage {
namespace {

using ::testing::HasSubstr;
using ::testing::StartsWith;

class DaemonTest : public ::testing::Test {
 protected:
  DaemonTest() {
    EXPECT_THAT(ca::Init(scratch / "ca"), Says("OK"));
    Issue(Role::kServer, "127.0.0.1");
    Issue(Role::kVehicle, "igv-01");
    Issue(Role::kOperator, "shift-lead");
  }

  void Issue(Role role, const std::string& name) const {
    const ca::Request request = {role, {name}, scratch / RoleName(role)};
    EXPECT_THAT(ca::Issue(scratch / "ca", request).status(), Says("OK"));
  }

  // On the same port as before, if there was one.
  void StartServer() {
    Overwrite(scratch / "server.yaml",
              "map: map\ntls: server\nhttp: 127.0.0.1:0\nlisten: " + server_address);
    server.emplace(StartDaemon(PILOTAGE_BIN_DIR "/pilotage-server",
                               {"--config", scratch / "server.yaml"}, scratch / "server.log")
                       .value());
    server_address = server->address;
  }

  void WriteConfiguration() const {
    Overwrite(scratch / "client.yaml",
              "tls: vehicle\nstate_dir: state\nlisten: 127.0.0.1:0\nhttp: 127.0.0.1:0\nserver: " +
                  server_address);
  }

  void StartClient() {
    WriteConfiguration();
    client.emplace(StartDaemon(PILOTAGE_BIN_DIR "/pilotage-client",
                               {"--config", scratch / "client.yaml",
                                kPace == 1 ? "--sim-time=false" : "--sim-time"},
                               scratch / "client.log")
                       .value());
  }

  // Its exit status, and all that it printed.
  std::string RunClient(std::vector<std::string> flags) const {
    WriteConfiguration();
    flags.insert(flags.begin(), {"--config", scratch / "client.yaml"});
    auto process = ChildProcess::Start(PILOTAGE_BIN_DIR "/pilotage-client", flags, scratch / "log");
    const int status = process.value().Wait().status;
    return std::to_string(status) + " " + Contents(scratch / "log");
  }

  PlayOptions Record(const LiveDrive& drive) const {
    BagWriter bag = BagWriter::Create(scratch / "drive.bag", drive.simulation->rig()).value();
    for (const auto& [arrival, measurement] : drive.arrivals) {
      EXPECT_TRUE(bag.Write(measurement, arrival).ok());
    }
    EXPECT_THAT(bag.Commit(), Says("OK"));
    RigConfig rig;
    rig.body = drive.simulation->rig().body;
    EXPECT_THAT(WriteRigFile(scratch / "rig.yaml", rig), Says("OK"));
    return {scratch / "drive.bag",
            scratch / "rig.yaml",
            client->address,
            drive.simulation->RoughStart(),
            kPace,
            {},
            scratch / "states.csv"};
  }

  std::string Page(const std::string& path) const {
    const std::vector<std::string> parts = absl::StrSplit(client->http_url, '/');
    return Get(parts.at(2), path);
  }

  double Metric(const std::string& name, const std::string& label = "") const {
    const std::string text = Page("/metrics");
    const std::string series = "\npilotage_client_" + name + "{" + label + "vehicle=\"igv-01\"} ";
    const std::size_t place = text.find(series);
    return place == std::string::npos ? NAN : std::stod(text.substr(place + series.size()));
  }

  static int Stop(std::optional<LocalServer>& daemon, int signal) {
    daemon->process.Signal(signal);
    return daemon->process.Wait().status;
  }

  const ScratchFolder scratch;
  std::string server_address = "127.0.0.1:0";
  std::optional<LocalServer> server;
  std::optional<LocalServer> client;
};

// From the first pose that may be used to the end of the drive, each state has one.
void ExpectNoGap(const LiveDrive& drive, const std::vector<v1::OnboardState>& states) {
  std::size_t usable = 0;
  double errors_m = 0;
  for (std::size_t i = 1; i < states.size(); ++i) {
    const Estimate estimate = ReadState(states[i].vehicle());
    if (estimate.time > drive.simulation->end_time()) break;
    if (usable == 0 && estimate.status != TrackingStatus::kTracking) continue;
    ASSERT_EQ(states[i].sequence(), states[i - 1].sequence() + 1);
    ASSERT_GT(estimate.time, states[i - 1].vehicle().time_ns());
    ASSERT_LT(drive.ErrorOf(estimate), estimate.protection_m);
    ASSERT_LT(estimate.protection_m, 2) << "state " << i << ": " << estimate.reason;
    errors_m += drive.ErrorOf(estimate);
    ++usable;
  }
  const double drive_s = Seconds(drive.simulation->end_time() - drive.simulation->start_time());
  EXPECT_GT(usable, 0.8 * 50 * drive_s);

  EXPECT_LT(errors_m / static_cast<double>(usable), 0.02);
}

TEST_F(DaemonTest, ServerKilledHalfwayCostsNoPoseAndNoSubmap) {
  const LiveDrive drive("rolling", 30, scratch / "map");
  StartServer();
  StartClient();
  const PlayOptions play = Record(drive);
  std::vector<v1::OnboardState> states;
  const auto watcher = DaemonLink::Open(client->address).value();
  watcher->Watch(false, [&](const v1::OnboardState& state) { states.push_back(state); });
  std::future<absl::Status> played = std::async(std::launch::async, Play, play);

  // It has taken one submap when it dies, and stays away while the next is made.
  const std::string counted = "outcome=\"counted\",";
  ASSERT_TRUE(Eventually([&] { return Metric("submaps_total", counted) > 0; }));
  EXPECT_EQ(Stop(server, SIGKILL), 128 + SIGKILL);
  ASSERT_TRUE(
      Eventually([&] { return Metric("outbox_submaps") > 0 && Metric("server_down") == 1; }));
  EXPECT_EQ(Page("/readyz"), "200 ready\n");
  StartServer();
  ASSERT_THAT(played.get(), Says("OK"));
  watcher->EndWatch();
  ExpectNoGap(drive, states);
  EXPECT_THAT(Contents(play.states), HasSubstr(",tracking,"));

  ASSERT_TRUE(Eventually([&] { return Metric("outbox_submaps") == 0; }));
  const double made = Metric("submaps_made_total");
  EXPECT_GE(made, 3);
  EXPECT_EQ(Metric("poses_reported_total", "outcome=\"dropped\","), 0);
  AdminClient admin(ParseHostPort(server_address).value(), scratch / "operator");
  const auto taken = [&] {
    const v1::Vehicle vehicle = admin.ListVehicles().value().vehicles().at(0);
    EXPECT_EQ(vehicle.id(), "igv-01");
    return static_cast<double>(vehicle.accepted() + vehicle.down_weighted());
  };
  EXPECT_EQ(taken(), made);
  // The one in the making is sent as it stops.
  EXPECT_EQ(Stop(client, SIGTERM), 0) << Contents(scratch / "client.log");
  EXPECT_EQ(taken(), made + 1);
  EXPECT_EQ(Stop(server, SIGTERM), 0) << Contents(scratch / "server.log");
}

TEST_F(DaemonTest, StopsCleanlyAndResumesFromItsSavedPoseWithTheServerDown) {
  const LiveDrive drive("short", 3, scratch / "map");
  StartServer();
  StartClient();
  EXPECT_THAT(Page("/readyz"), StartsWith("503 initializing: the sensors and their mounts"));
  PlayOptions play = Record(drive);
  ASSERT_THAT(Play(play), Says("OK"));
  ASSERT_TRUE(
      Eventually([&] { return Page("/readyz") == "503 lost: no sensor data is arriving\n"; }));
  EXPECT_EQ(Page("/healthz"), "200 ok\n");
  EXPECT_GT(Metric("correction_seconds_count"), 0);
  EXPECT_EQ(Stop(client, SIGTERM), 0) << Contents(scratch / "client.log");
  EXPECT_EQ(Stop(server, SIGTERM), 0);

  StartClient();
  play.client = client->address;
  play.start.reset();
  ASSERT_THAT(Play(play), Says("OK"));
  EXPECT_THAT(Contents(scratch / "client.log"), HasSubstr("the saved pose is the first guess"));
  EXPECT_THAT(Contents(play.states), HasSubstr(",tracking,"));
  EXPECT_EQ(Stop(client, SIGINT), 0) << Contents(scratch / "client.log");
}

TEST_F(DaemonTest, BadInputIsRefusedByNameAndEndsNothingElse) {
  const DeadPort nobody(/*accepts=*/false);
  server_address = nobody.address();
  StartClient();
  const auto link = DaemonLink::Open(client->address).value();
  const auto feed = [&](const v1::SensorData& data) {
    const absl::Status sent = link->Feed(data);
    return sent.ok() ? link->EndFeed() : sent;
  };
  const v1::SensorData scan = ToMessage(Sweep{1, 0, {{Eigen::Vector3f::Constant(NAN), 1, 0}}});
  EXPECT_THAT(feed(scan), Says("there is no rig yet"));
  EXPECT_THAT(link->SetRig({}), Says("1 to 32 LiDARs"));
  v1::Rig rig;
  v1::Placement& mount = *rig.add_lidars()->mutable_base_from_lidar();
  mount.mutable_orientation()->set_w(2);
  EXPECT_THAT(link->SetRig(rig), Says("LiDAR 0: its orientation is not a unit quaternion"));
  mount.clear_orientation();
  mount.mutable_position()->set_x(1500);
  EXPECT_THAT(link->SetRig(rig), Says("give it in metres"));
  mount.clear_position();
  ASSERT_THAT(link->SetRig(rig), Says("OK"));

  EXPECT_THAT(feed(scan), Says("OK"));
  EXPECT_THAT(feed({}), Says("message 1 of the stream: it holds no measurement"));
  EXPECT_THAT(feed(ToMessage(ImuSample{.time = 1})), Says("the rig has no IMU"));
  EXPECT_THAT(feed(ToMessage(Sweep{1, 1, {}})), Says("the rig has no LiDAR 1"));
  EXPECT_THAT(feed(ToMessage(Sweep{std::numeric_limits<TimeNs>::max(), 0, {}})),
              Says("out of range"));
  v1::SensorData bad = scan;
  bad.mutable_scan()->set_ages_s(0, -0.1F);
  EXPECT_THAT(feed(bad), Says("age is from 0 to 1 s"));
  bad.mutable_scan()->add_ages_s(0);
  EXPECT_THAT(feed(bad), Says("has 2 ages"));
  bad.mutable_scan()->mutable_points()->pop_back();
  EXPECT_THAT(feed(bad), Says("16 bytes each"));
  bad.mutable_scan()->clear_ages_s();
  bad.mutable_scan()->mutable_points()->resize(16 * (kMaxScanPoints + 1));
  EXPECT_THAT(feed(bad), Says("at most 2000000 points"));
  bad.mutable_detections();
  EXPECT_THAT(feed(bad), Says("its own detector"));
  EXPECT_THAT(link->SetPose({}), Says("the guess has no pose"));
  EXPECT_THAT(link->SetPose(ToMessage(PoseGuess{LevelPose({1e9, 0, 0}, 0)})),
              Says("outside any map"));
  EXPECT_EQ(link->GetState().value().vehicle().status(), v1::VehicleState::STATUS_INITIALIZING);
  EXPECT_THAT(RunClient({}), HasSubstr("give each vehicle a state folder of its own"));
  EXPECT_EQ(Stop(client, SIGTERM), 0) << Contents(scratch / "client.log");
  EXPECT_THAT(link->GetState().status(), Says("pilotage-client is running"));
}

TEST_F(DaemonTest, CheckPrintsTheSettingsOrSaysWhatIsWrong) {
  server_address = "127.0.0.1:7400";
  const std::string printed = RunClient({"--check", "--threads=2"});
  EXPECT_THAT(printed, ::testing::AllOf(StartsWith("0 "), HasSubstr("threads: 2\n"),
                                        HasSubstr("cache_mb: 1024\n")));
  EXPECT_FALSE(std::filesystem::exists(scratch / "state"));
  EXPECT_THAT(RunClient({"--check", "--vehicle=igv-02"}), HasSubstr("tls.crt: is for igv-01"));
  EXPECT_THAT(RunClient({"--check", "--tls", scratch / "operator"}), HasSubstr("role operator"));
  EXPECT_THAT(RunClient({"--check", "--tls="}), StartsWith("2 "));
  for (const char* flag : {"--listen=0.0.0.0:1", "--http=[::]:1"}) {
    EXPECT_THAT(RunClient({"--check", flag}), HasSubstr("is not a loopback address"));
    EXPECT_THAT(RunClient({"--check", flag, "--insecure"}), StartsWith("0 "));
  }
  LiveOptions plain;
  plain.link.vehicle = "igv-01";
  plain.link.state_dir = scratch / "state";
  for (const char* address : {"192.0.2.1:7400", "127.example.org:7400"}) {
    plain.link.address = address;
    EXPECT_THAT(LivePipeline::Check(plain).status(), Says("would be plaintext"));
  }
  plain.insecure = true;
  EXPECT_THAT(LivePipeline::Check(plain).status(), Says("OK"));
}

}  // namespace
}  // namespace pilotage
