#include <array>
#include <csignal>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/map_server.h"
#include "storage/formats/bag_writer.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/pcd_writer.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/trajectory_file.h"
#include "storage/last_pose.h"
#include "tests/storage/map_fixtures.h"
#include "tests/tools/commands/program.h"
#include "tools/commands/estimate_files.h"
#include "tools/commands/replay_summary.h"
#include "tools/sim/simulation.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;

class CommandsTest : public ProgramTest {
 protected:
  // Level ground, 40 by 4 m, with a point at the centre of each ground cell.
  void WriteGroundCloud(const Eigen::Vector3d& corner = Eigen::Vector3d::Zero()) const {
    std::vector<MapPoint> points = {{{NAN, 0, 0}}};
    for (int x = 0; x < 320; ++x) {
      for (int y = 0; y < 32; ++y) {
        points.push_back({corner + Eigen::Vector3d(x + 0.5, y + 0.5, 2) / 8, 40});
      }
    }
    ASSERT_TRUE(WritePcd(scratch / "cloud.pcd", points).ok());
  }

  // A parked vehicle whose LiDAR sees nothing.
  void WriteBlindBag(int seconds) const {
    Rig rig;
    rig.lidars = {{"lidar"}};
    rig.base_from_imu = Pose::Identity();
    BagWriter bag = BagWriter::Create(scratch / "drive.bag", rig).value();
    for (int i = 0; i < seconds * 20; ++i) {
      const TimeNs time = Nanoseconds(100 + i * 0.05);
      ASSERT_TRUE(bag.Write(ImuSample{time, {0, 0, 9.81}}, time).ok());
      ASSERT_TRUE(i % 2 == 1 || bag.Write(Sweep{time, 0, {}}, time).ok());
    }
    ASSERT_TRUE(bag.Commit().ok());
  }

  // Writes drive.bag, rig.yaml and the map, and returns the --init flag.
  std::string Prepare(sim::Simulation& simulation) const {
    BagWriter bag = BagWriter::Create(scratch / "drive.bag", simulation.rig()).value();
    while (const std::optional<Measurement> next = simulation.Next()) {
      EXPECT_TRUE(bag.Write(*next, simulation.arrival_time()).ok());
    }
    RigConfig rig;
    rig.body = simulation.rig().body;
    EXPECT_TRUE(bag.Commit().ok() && WriteRigFile(scratch / "rig.yaml", rig).ok());
    EXPECT_TRUE(WritePcd(scratch / "cloud.pcd", simulation.Survey()).ok());
    EXPECT_THAT(Run("map import cloud.pcd --out map"), Exits(0));
    const Pose start = simulation.RoughStart();
    return absl::StrFormat("--init=%f,%f,%f,%f", start.translation().x(), start.translation().y(),
                           start.translation().z(), Degrees(Yaw(start.linear())));
  }

  std::vector<MapPoint> Cloud(const char* name) const {
    std::vector<MapPoint> points;
    EXPECT_TRUE(
        ReadCloud(scratch / name, [&](const auto& point) { points.push_back(point); }).ok());
    return points;
  }
};

TEST_F(CommandsTest, WrongCallsExitWithTwo) {
  for (const char* call :
       {"map",
        "map import --out m",
        "map export --out a.pcd",
        "map export m --out a --layer paint",
        "localize b --out t",
        "localize b --map m --out t --init=1,2,3",
        "localize b --map m --out t --init=1,2,nan,4",
        "localize b --map m --out t --vehicle v",
        "localize b --server 127.0.0.1:1 --out t",
        "odometry b",
        "localize b --map m --out t --near=1,2",
        "localize b --map m --out t --near=1,2,0",
        "localize b --map m --out t --near=1,2,3 --init=1,2,3,4",
        "odometry b --out t --threads 0",
        "map export --server http://127.0.0.1:1 --out a.pcd",
        "localize b --server http://127.0.0.1:1 --vehicle v --state-dir v --out t",
        "localize b --server 127.0.0.1:1 --vehicle a/b --state-dir v --out t",
        "map export m --out a.ply --format las",
        "map import c --out m --origin=91,0,0",
        "map import c --out m --utm-zone 54S",
        "map export m --out a.LAZ",
        "eval a b --plot p.svg"}) {
    EXPECT_THAT(Run(call), Exits(2)) << call;
  }
}

TEST_F(CommandsTest, UnknownCommandIsNamedBesideTheKnownOnes) {
  EXPECT_THAT(Run("localise b --out t"),
              Exits(2, "'localise' is not a command; use one of: map localize"));
  EXPECT_THAT(Run("map inport"),
              Exits(2, "'inport' is not a command; use one of: import build export"));
}

TEST_F(CommandsTest, EvalSaysThatStatesAreNoTrajectory) {
  WriteBlindBag(1);
  ASSERT_THAT(Run("odometry drive.bag --out t --states s"), Exits(0));
  EXPECT_THAT(Run("eval s t"), Exits(1, "not a TUM or KITTI trajectory"));
}

TEST_F(CommandsTest, WithNeitherServerNorCacheTheWarningNamesTheServer) {
  WriteBlindBag(1);
  ASSERT_TRUE(WriteSampleMap(scratch / "map", 1).ok());
  MapServerOptions serving;
  serving.map = scratch / "map";
  const std::string stopped = MapServer::Start(serving).value()->grpc_address();
  EXPECT_THAT(Run("localize drive.bag --vehicle v --state-dir v --out t --server " + stopped),
              AllOf(Exits(0, "no map was received from " + stopped),
                    Not(HasSubstr("check the sensors' mounts"))));
}

TEST_F(CommandsTest, ExportGivesBothLayersBackAtUtmSize) {
  const Eigen::Vector3d corner(796'544, 2'487'648, 0);
  WriteGroundCloud(corner);
  EXPECT_THAT(Run("map import cloud.pcd --out map"), Exits(0, "10240, and 1 skipped"));
  EXPECT_THAT(Run("map export map --out voxels.pcd"), Exits(0, "wrote 640 points"));
  EXPECT_LT((Cloud("voxels.pcd").at(0).position - corner - Eigen::Vector3d::Constant(0.25)).norm(),
            1e-3);
  EXPECT_THAT(Run("map export map --layer ground --out ground.pcd"), Exits(0, "wrote 10240"));
  const MapPoint cell = Cloud("ground.pcd").at(1);
  EXPECT_LT((cell.position - corner - Eigen::Vector3d(0.1875, 0.0625, 0.25)).norm(), 3e-3);
  EXPECT_NEAR(cell.intensity, 40, 0.5);
}

TEST_F(CommandsTest, MapIsReplacedOnlyOnRequestAndIsTheSameOnAnyThreads) {
  WriteGroundCloud();
  ASSERT_THAT(Run("map import cloud.pcd --out map --threads 1"), Exits(0));
  ASSERT_THAT(Run("map export map --out one.pcd"), Exits(0));
  EXPECT_THAT(Run("map import cloud.pcd --out map"), Exits(1, "--force"));
  EXPECT_THAT(Run("map import cloud.pcd absent.pcd --out map --force"), Exits(1, "absent.pcd"));
  EXPECT_THAT(Run("map export map --out two.pcd"), Exits(0));
  EXPECT_THAT(Run("map import cloud.pcd --out map --force --threads 2"), Exits(0));
  ASSERT_THAT(Run("map export map --out two.pcd"), Exits(0));
  EXPECT_TRUE(Contents(scratch / "one.pcd") == Contents(scratch / "two.pcd"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("cloud.pcd", "map", "one.pcd", "two.pcd"));
}

TEST_F(CommandsTest, PlyAndAutowareExportsImportAgainInTheSamePlaceOnEarth) {
  WriteGroundCloud({500'000, 4'982'944, 0});
  const std::string centre = "the centre is at latitude 44.99996, longitude 3.00025";
  ASSERT_THAT(Run("map import cloud.pcd --out map --utm-zone 31north"), Exits(0, centre));
  ASSERT_THAT(Run("map export map --layer ground --out a.PLY"), Exits(0));
  EXPECT_TRUE(Contents(scratch / "a.PLY").starts_with("ply\n"));
  EXPECT_THAT(Run("map import a.PLY --out ply --utm-zone 31north"), Exits(0, centre));

  const std::string call = "map export map --layer ground --format autoware --out divided/";
  ASSERT_THAT(Run(call), Exits(0, "measured from x 500032, y 4982944"));
  EXPECT_THAT(Run(call), Exits(1, "there already"));
  EXPECT_THAT(NamesIn(scratch / "divided/pointcloud_map"),
              ElementsAre("tile_-32_0.pcd", "tile_0_0.pcd"));
  EXPECT_THAT(
      Run("map import divided --out again"),
      AllOf(Exits(0, "10240, and 0 skipped"), HasSubstr(centre), Not(HasSubstr("warning"))));
  EXPECT_THAT(Run("map import divided --out other --origin=1,2,3"),
              Exits(1, "a map has one frame"));
  EXPECT_THAT(NamesIn(scratch.path()),
              ElementsAre("a.PLY", "again", "cloud.pcd", "divided", "map", "ply"));
}

TEST_F(CommandsTest, EmptyCloudMakesNoMap) {
  ASSERT_TRUE(WritePcd(scratch / "cloud.pcd", {}).ok());
  EXPECT_THAT(Run("map import cloud.pcd --out map"), Exits(1, "cloud.pcd: no usable points"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("cloud.pcd"));
}

TEST_F(CommandsTest, NoOutputReplacesAnInput) {
  WriteBlindBag(1);
  ASSERT_TRUE(WriteSampleMap(scratch / "map", 1).ok());
  Overwrite(scratch / "rig.yaml", "");
  std::filesystem::create_symlink("drive.bag", scratch / "link");
  ASSERT_TRUE(WritePcd(scratch / "map/cloud.pcd", {}).ok());
  for (const char* call :
       {"odometry drive.bag --out ./drive.bag", "odometry drive.bag --out t --states link",
        "odometry drive.bag --rig rig.yaml --out rig.yaml", "odometry drive.bag --out t --states t",
        "localize drive.bag --map map --out map/FORMAT", "map export map/ --out map/FORMAT",
        "localize drive.bag --map map --out t --odom t",
        "localize drive.bag --map map --out t --state-dir map",
        "localize drive.bag --map map --out POSE --state-dir .",
        "map import map/cloud.pcd --out map --force"}) {
    EXPECT_THAT(Run(call), Exits(1, "choose another name")) << call;
  }
}

TEST_F(CommandsTest, StartOutsideTheMapGivesItsBounds) {
  WriteBlindBag(1);
  ASSERT_TRUE(WriteSampleMap(scratch / "map", 2).ok());
  EXPECT_THAT(Run("localize drive.bag --map map --init=-500,3,0,0 --out t"),
              Exits(1, "x 0 to 64, y 0 to 32"));
  EXPECT_THAT(Run("localize drive.bag --map map --near=-500,3,400 --out t"),
              Exits(1, "--near puts the start within 400 m of x -500, y 3, outside the map"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("drive.bag", "map"));
  EXPECT_THAT(Run("localize drive.bag --map map --near=-500,3,510 --out t"), Exits(0));
}

TEST_F(CommandsTest, FirstFixHintsTheStartFromDiskServerAndCache) {
  WriteGroundCloud();
  ASSERT_THAT(Run("map import cloud.pcd --out map --origin=0,0,0"), Exits(0));
  std::filesystem::create_directories(scratch / "drive/scans");
  const std::vector<MapPoint> scan = {{{5, 0, 0}}, {{0, 5, 0}}};
  for (const char* name : {"drive/scans/0.pcd", "drive/scans/1.pcd"}) {
    ASSERT_TRUE(WritePcd(scratch / name, scan).ok());
  }
  Overwrite(scratch / "drive/times.txt", "100.0\n100.1\n");
  // At the equator, 0.0002 degrees of longitude are 22.3 m.
  Overwrite(scratch / "drive/gnss.csv", "t,lat,lon,sigma\n101.0,0,0.0002,1\n");
  const auto hinted = Exits(0, "GNSS fix favours places within 33 m of x 22.3, y 0.0");
  EXPECT_THAT(Run("localize drive --map map --out t"), hinted);
  EXPECT_THAT(Run("localize drive --map map --out t --near=1,2,3"),
              AllOf(Exits(0), Not(HasSubstr("GNSS fix favours"))));

  MapServerOptions serving;
  serving.map = scratch / "map";
  auto server = MapServer::Start(serving).value();
  const std::string served =
      "localize drive --out t --vehicle v --state-dir v --server " + server->grpc_address();
  EXPECT_THAT(Run(served), hinted);
  server.reset();
  EXPECT_THAT(Run(served), hinted);

  Overwrite(scratch / "drive/gnss.csv", "t,lat,lon\n100.0,1,1\n");
  EXPECT_THAT(Run("localize drive --map map --out t"),
              AllOf(Exits(0, "is off the map"), HasSubstr("searching the whole map")));
}

TEST_F(CommandsTest, DamagedTileIsNamedAndNothingIsWritten) {
  WriteBlindBag(3);
  ASSERT_TRUE(WriteSampleMap(scratch / "map", 2).ok());
  ASSERT_TRUE(FlipBitOnDisk(scratch / "map", {1, 0}));
  EXPECT_THAT(Run("map export map --out a.pcd"), Exits(1, "tile (1, 0)"));
  EXPECT_THAT(Run("localize drive.bag --map map --init=5,3,0,0 --out t"), Exits(1, "tile (1, 0)"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("drive.bag", "map"));
}

TEST_F(CommandsTest, NeverConfirmedIsAWarning) {
  WriteBlindBag(3);
  ASSERT_TRUE(WriteSampleMap(scratch / "map", 1).ok());
  EXPECT_THAT(Run("localize drive.bag --map map --init=5,3,0,0 --out t --states s"),
              AllOf(Exits(0, "warning: the map never confirmed"), Not(HasSubstr("--init")),
                    Not(HasSubstr("\r"))));
  EXPECT_THAT(Contents(scratch / "s"), AllOf(HasSubstr(",inf,"), Not(HasSubstr(",tracking,"))));
}

TEST_F(CommandsTest, OdomHasRowsWithoutAMapPoseAndTheWarningGivesTheLastReason) {
  WriteBlindBag(3);
  ASSERT_TRUE(WriteSampleMap(scratch / "map", 1).ok());
  EXPECT_THAT(Run("localize drive.bag --map map --out t --odom o"),
              AllOf(Exits(0, "searching the whole map"), HasSubstr("never confirmed a pose (")));
  EXPECT_EQ(Contents(scratch / "t"), "");
  EXPECT_GE(ReadTrajectory(scratch / "o").value().poses.size(), 30);
}

TEST_F(CommandsTest, NextRunStartsFromTheSavedPoseUnlessToldOtherwiseOrTheMapIsNew) {
  sim::Scenario scenario = sim::NamedScenario("short").value();
  scenario.duration_s = 3;
  sim::Simulation simulation(scenario, 1);
  const std::string init = Prepare(simulation);
  const std::string localize = "localize drive.bag --rig rig.yaml --map map --state-dir v --out t";
  ASSERT_THAT(Run(localize + " " + init), Exits(0, "wheel scale"));
  const Pose last = ReadTrajectory(scratch / "t").value().poses.back().pose;
  LastPose saved = ReadLastPose(scratch / "v").value();
  EXPECT_LT((saved.map_from_base.translation() - last.translation()).norm(), 1e-3);
  EXPECT_THAT(Run(localize + " " + init), AllOf(Exits(0), Not(HasSubstr("saved pose"))));

  // As if the drive before had ended where this one begins.
  saved.map_from_base = simulation.RoughStart();
  ASSERT_THAT(WriteLastPose(scratch / "v", saved), Says("OK"));
  EXPECT_THAT(Run(localize),
              AllOf(Exits(0, "starting from the saved pose"), Not(HasSubstr("never confirmed"))));
  EXPECT_LT(
      (ReadTrajectory(scratch / "t").value().poses.back().pose.translation() - last.translation())
          .norm(),
      0.05);

  ASSERT_THAT(Run("map import cloud.pcd --out map --force"), Exits(0));
  EXPECT_THAT(Run(localize), AllOf(Exits(0, "warning: v/POSE: belongs to map"),
                                   HasSubstr("searching the whole map")));
}

TEST_F(CommandsTest, SignalLeavesTheOldOutputAlone) {
  WriteBlindBag(300);
  Overwrite(scratch / "t", "old");
  // The states are far longer than the pipe, so the program cannot finish until they are read.
  ASSERT_EQ(mkfifo((logs / "states").c_str(), S_IRWXU), 0);
  const FileDescriptor pipe(open((logs / "states").c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  const pid_t process = Start("odometry drive.bag --out t --states " + (logs / "states").string());
  pollfd readable = {pipe.get(), POLLIN, 0};
  EXPECT_EQ(poll(&readable, 1, 300'000), 1);
  kill(process, SIGTERM);
  fcntl(pipe.get(), F_SETFL, 0);
  for (std::array<char, 4096> bytes{}; read(pipe.get(), bytes.data(), bytes.size()) > 0;) {
  }
  EXPECT_THAT(Wait(process), ::testing::StartsWith("signal 15"));
  EXPECT_EQ(Contents(scratch / "t"), "old");
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("drive.bag", "t"));
}

TEST_F(CommandsTest, DriveGivesOneTrajectoryFromDiskServerAndCache) {
  sim::Scenario scenario = sim::NamedScenario("short").value();
  scenario.duration_s = 6;
  sim::Simulation simulation(scenario, 1);
  const std::string localize = "localize drive.bag --rig rig.yaml " + Prepare(simulation);
  EXPECT_THAT(Run(localize + " --map map --out disk.tum --states states.csv"),
              Exits(0, "tracking"));
  const StampedPose last = ReadTrajectory(scratch / "disk.tum").value().poses.back();
  const Pose truth = simulation.TruthAt(last.time).map_from_base;
  EXPECT_LT((last.pose.translation() - truth.translation()).norm(), 0.05);
  EXPECT_THAT(Contents(scratch / "states.csv"), HasSubstr(",tracking,"));

  MapServerOptions serving;
  serving.map = scratch / "map";
  auto server = MapServer::Start(serving).value();
  const std::string address = server->grpc_address();
  const std::string served = localize + " --vehicle v1 --state-dir v1 --server " + address;
  EXPECT_THAT(Run(served + " --threads 2 --out served.tum"), Exits(0));
  EXPECT_THAT(Run("map export --out served.pcd --server " + address), Exits(0));
  server.reset();
  EXPECT_THAT(Run(served + " --out cached.tum"), Exits(0, "0 tiles from the server"));
  EXPECT_THAT(Run("map export map --out disk.pcd"), Exits(0));
  EXPECT_TRUE(Contents(scratch / "served.tum") == Contents(scratch / "disk.tum"));
  EXPECT_TRUE(Contents(scratch / "cached.tum") == Contents(scratch / "disk.tum"));
  EXPECT_TRUE(Contents(scratch / "served.pcd") == Contents(scratch / "disk.pcd"));

  ASSERT_THAT(Run("odometry drive.bag --rig rig.yaml --out odometry.tum"), Exits(0));
  const std::vector<StampedPose> poses = ReadTrajectory(scratch / "odometry.tum").value().poses;
  const Pose first = simulation.TruthAt(poses.front().time).map_from_base;
  EXPECT_NEAR(poses.back().pose.translation().norm(),
              (truth.translation() - first.translation()).norm(), 0.1);
}

TEST(StatesRow, HasOnlyTheTwistBeforeAPoseAndQuotesTheReason) {
  Estimate estimate;
  estimate.time = 1'000'000'007;
  estimate.velocity.x() = 2;
  estimate.reason = "no \"map\", yet";
  EXPECT_EQ(StatesRow(estimate),
            "1.000000007,,,,,initializing,inf,2.0000,0.0000,0.0000,0.00000,0.00000,0.00000,,,,,"
            "\"no \"\"map\"\", yet\"\n");
  estimate.has_pose = true;
  estimate.reason = "";
  estimate.protection_m = 0.12341;
  const std::vector<std::string> cells = absl::StrSplit(StatesRow(estimate), ',');
  ASSERT_EQ(cells.size(), 18);
  EXPECT_THAT(cells, Each(Not("")));
  EXPECT_EQ(cells[6], "0.1235");
}

TEST(ReplaySummary, CountsDistanceShareTrackedAndTimeLost) {
  ReplaySummary summary(/*has_map=*/true);
  for (int second = 0; second <= 10; ++second) {
    Estimate estimate;
    estimate.time = Nanoseconds(100 + second);
    estimate.has_pose = true;
    estimate.odom_from_base = LevelPose({2.0 * second, 0, 0}, 0);
    estimate.map_from_base = LevelPose({2.0 * second, second < 5 ? 0.0 : 90.0, 0}, 0);
    estimate.status = second <= 7 ? TrackingStatus::kTracking : TrackingStatus::kLost;
    estimate.reason = "fog";
    summary.Add(estimate);
  }
  LocalizerCounts counts;
  counts.sweeps = 100;
  EXPECT_EQ(
      summary.Describe(counts, {}, 0.5),
      "20.0 m in 10.0 s, 11 poses; 100 scans at 5.0 ms of CPU each; tracking 70.0 % of the time");
  EXPECT_THAT(MeasurementWarnings(counts, {.repeated = 4}),
              ElementsAre(HasSubstr("repeating a stamp: 4")));
  EXPECT_THAT(summary.TrackingWarnings(),
              ElementsAre(HasSubstr("not tracking for 3.0 s of the 10.0 s"),
                          "lost for 3.0 s in all, first 8.0 s into the drive (fog)"));
  counts.wheel_samples = 1;
  EXPECT_THAT(summary.Describe(counts, {{}, {1.0312, 1, 1}}, 0.5), HasSubstr("wheel scale 1.0312"));
}

// For a drive north from the map's origin at 10 m/s.
std::vector<std::string> WarningsOfDrive(int tracking_from_s, const ReplayStart& start) {
  ReplaySummary summary(/*has_map=*/true, start);
  for (int second = 0; second <= 10; ++second) {
    Estimate estimate;
    estimate.time = Nanoseconds(100 + second);
    estimate.has_pose = true;
    estimate.odom_from_base = LevelPose({10.0 * second, 0, 0}, 0);
    estimate.map_from_base = LevelPose({0, 10.0 * second, 0}, Radians(90));
    if (second >= tracking_from_s) estimate.status = TrackingStatus::kTracking;
    estimate.reason = second < tracking_from_s ? "fog" : "";
    summary.Add(estimate);
  }
  return summary.TrackingWarnings();
}

TEST(ReplaySummary, WarnsOfLateTrackingAndOfAWrongStart) {
  EXPECT_THAT(WarningsOfDrive(5, {LevelPose({4, 0, 0}, Radians(75)), true}), ElementsAre());
  EXPECT_THAT(WarningsOfDrive(6, {}),
              ElementsAre(HasSubstr("only 6.0 s into the drive (fog); the 6 rows")));
  EXPECT_THAT(WarningsOfDrive(2, {LevelPose({6, 0, 0}, Radians(90)), true}),
              ElementsAre(HasSubstr("--init was off by 6.0 m and 0 degrees")));
  EXPECT_THAT(WarningsOfDrive(2, {LevelPose({0, 0, 0}, Radians(120)), false}),
              ElementsAre(HasSubstr("saved pose was off by 0.0 m and 30 degrees")));
}

TEST(CalibrationWarnings, NameOnlyTheLidarThatIsTurnedTooFar) {
  Rig rig;
  rig.lidars = {{"front"}, {"rear"}};
  const Eigen::Matrix3d turn =
      Exp({0, 0, Radians(2)}) * Exp({0, Radians(-1), 0}) * Exp({Radians(0.5), 0, 0});
  EXPECT_THAT(CalibrationWarnings(rig, {{{0, 0, 0.9 * kMaxLidarTurnRad}, Log(turn)}}),
              ElementsAre(AllOf(HasSubstr("LiDAR rear"),
                                HasSubstr("roll 0.50, pitch -1.00 and yaw 2.00"))));
}

}  // namespace
}  // namespace pilotage
