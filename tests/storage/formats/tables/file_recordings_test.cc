#include <cmath>
#include <iostream>
#include <string>
#include <vector>

#include "storage/formats/folder_recording.h"
#include "storage/formats/kitti_recording.h"
#include "storage/formats/recording.h"
#include "storage/formats/tables/sensor_tables.h"
#include "storage/formats/trajectory_file.h"
#include "tests/storage/formats/samples.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

std::vector<RawMessage> Drain(SensorCursor& cursor) {
  std::vector<RawMessage> messages;
  while (std::optional<RawMessage> message = cursor.Next().value()) messages.push_back(*message);
  return messages;
}

std::string KittiScan(float x) {
  std::string bytes;
  for (const float value : {x, 2.0F, 3.0F, 0.5F}) Append(bytes, value);
  return bytes;
}

class FolderRecording : public ::testing::Test {
 protected:
  FolderRecording() {
    Write("scans/s9.bin", KittiScan(9));
    Write("scans/s10.PCD",
          "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH 1\nHEIGHT 1\n"
          "POINTS 1\nDATA ascii\n10 2 3\n");
    Write("scans/s100.ply",
          "ply\nformat ascii 1.0\nelement vertex 1\nproperty float x\nproperty float y\n"
          "property float z\nend_header\n11 2 3\n");
    Write("scans/._s9.bin", "left by a file manager");
    Write("times.txt", "1\n2\n3\n");
  }

  void Write(const std::string& name, const std::string& contents) {
    fs::create_directories((folder_ / name).parent_path());
    Overwrite(folder_ / name, contents);
  }
  absl::Status Refusal(const RigConfig& config = {}) {
    return OpenFolderRecording(folder_.path(), config).status();
  }
  // Through a rig file, and the handling that all recordings share.
  template <typename Kind>
  std::vector<Kind> Replay(const std::string& rig) {
    Write("rig.yaml", rig);
    Recording recording =
        Recording::Open(folder_.path(), ReadRigFile(folder_ / "rig.yaml").value()).value();
    std::vector<Kind> all;
    while (const std::optional<Measurement> next = recording.Next().value()) {
      if (const Kind* each = std::get_if<Kind>(&*next)) all.push_back(*each);
    }
    return all;
  }

  ScratchFolder folder_;
};

TEST_F(FolderRecording, ScansOfAnyFormatComeInNaturalOrder) {
  const std::vector<Sweep> sweeps = Replay<Sweep>("");
  ASSERT_EQ(sweeps.size(), 3);
  for (int i = 0; i < 3; ++i) {
    EXPECT_EQ(sweeps[i].time, (i + 1) * kNanosecondsPerSecond);
    EXPECT_EQ(sweeps[i].points.at(0).position.x(), 9 + i);
  }
}

TEST_F(FolderRecording, SensorsAreMergedByTheirCorrectedTimes) {
  Write("IMU.csv", "t,ax,ay,az,wx,wy,wz\n0.5,0,0,9.8,0,0,0\n2,0,0,9.8,0,0,0\n");
  Write("wheels.csv", "t,vx,vy,wz\n101.5,1,0.25,0.5\n");
  Write("gnss.csv", "t,lon,lat,alt\n2.5,114.1,22.3,\n2.6,0,0,0\n2.7,,,\n");
  RigConfig config;
  config.wheels->time_offset_s = -100;
  const auto source = OpenFolderRecording(folder_.path(), config).value();
  EXPECT_EQ(source->layout().streams.at(3).messages, 3);
  const std::vector<RawMessage> messages = Drain(*source->Read({0, 1, 2, 3}).value());
  std::vector<int> order;
  order.reserve(messages.size());
  for (const RawMessage& message : messages) order.push_back(message.stream);
  ASSERT_EQ(order, (std::vector{1, 0, 2, 1, 0, 3, 3, 3, 0}));
  EXPECT_EQ(std::get<OdometryMessage>(messages[2].content).velocity, Eigen::Vector3d(1, 0.25, 0));
  EXPECT_EQ(std::get<GnssFix>(messages[5].content).latitude_deg, 22.3);
  EXPECT_TRUE(std::isnan(std::get<GnssFix>(messages[6].content).latitude_deg));
  EXPECT_TRUE(std::isnan(std::get<GnssFix>(messages[7].content).latitude_deg));
}

TEST_F(FolderRecording, TicksBecomeTheTwistOfABaseAheadOfTheAxle) {
  Write("wheels.csv", "t,ticks_left,ticks_right\n1,65500,65400\n2,64,164\n");
  EXPECT_THAT(Refusal(), Says("wheels:\n  model:\n    type: differential\n    track: METRES\n"
                              "    metres_per_tick"));
  const std::vector<WheelSample> twists = Replay<WheelSample>(
      "Wheels:\n  position: [-3, 0, 0]\n  rpy_deg: [0, 0, 0]\n  MODEL:\n    type: Differential\n"
      "    track: 2\n    metres_per_tick: 0,01\n    tick_wrap: 65536\n");
  ASSERT_EQ(twists.size(), 1);
  EXPECT_EQ(twists[0].time, 1'500'000'000);
  EXPECT_NEAR(twists[0].yaw_rate, 1, 1e-9);
  EXPECT_TRUE(twists[0].velocity.isApprox(Eigen::Vector3d(2, 3, 0)));
}

TEST_F(FolderRecording, AUnitInBothTheHeaderAndTheRigCountsOnce) {
  Write("imu.csv", "t,ax [mg],ay,az [g],wx,wy,wz [deg/s]\n1,100,0.2,1,0,0,2\n");
  const ImuSample sample =
      Replay<ImuSample>("imu: {acceleration_unit: g, angular_velocity_unit: deg/s}").at(0);
  EXPECT_TRUE(sample.specific_force.isApprox(9.80665 * Eigen::Vector3d(0.1, 0.2, 1)));
  EXPECT_NEAR(sample.angular_velocity.z(), Radians(2), 1e-12);
  // The rig that `inspect` suggests for such a file.
  EXPECT_NEAR(Replay<ImuSample>("imu: {acceleration_unit: m/s2}").at(0).specific_force.z(), 9.80665,
              1e-9);
}

TEST_F(FolderRecording, ATableCutAnywhereInItsLastRowIsReadUpToIt) {
  std::string whole = "t,vx,vy,wz\n";
  for (int i = 0; i < 12; ++i) whole += std::to_string(i) + ",1.5,0,-1.2e-05\n";
  const std::string last = "12,1.5,0,-1.2e-05";
  for (std::size_t size = 1; size <= last.size(); ++size) {
    for (const std::size_t zeros : {0, 100, 100'000}) {
      Write("wheels.csv", whole + last.substr(0, size) + std::string(zeros, '\0'));
      const auto source = OpenFolderRecording(folder_.path(), {}).value();
      const bool is_cut = size < last.size() || zeros > 0;
      EXPECT_EQ(Drain(*source->Read({1}).value()).size(), is_cut ? 12 : 13) << size;
      ASSERT_EQ(source->Warnings().size(), is_cut ? 1 : 0) << size;
      if (!is_cut) continue;
      EXPECT_THAT(source->Warnings()[0], ::testing::HasSubstr("cut short in line 14"));
    }
  }
  Write("wheels.csv", whole + "12,1.5\n");
  EXPECT_THAT(Refusal(), Says("line 14: it has 2 numbers"));
}

TEST_F(FolderRecording, ScansPastACutInTheTimesAreLeftOut) {
  Write("times.txt", "1\n2\n" + std::string(4, '\0'));
  EXPECT_EQ(Replay<Sweep>("").size(), 2);
  EXPECT_THAT(Recording::Open(folder_.path(), {}).value().Warnings(),
              ::testing::Contains(::testing::HasSubstr("for the first of the 3 files")));
}

TEST_F(FolderRecording, LongitudesPast180AreWest) {
  Write("gnss.csv", "t,lat,lon\n1,33.75,241.75\n");
  EXPECT_EQ(Recording::Open(folder_.path(), {}).value().first_fix().value().longitude_deg, -118.25);
}

TEST_F(FolderRecording, MistakesAreNamedBeforeTheReplay) {
  Write("gnss.csv", "t,lat,lon\n1,114.1,22.3\n");
  EXPECT_THAT(Refusal(), Says("gnss.csv: line 2: latitude 114.1"));
  RigConfig config;
  config.gnss.reset();
  EXPECT_TRUE(Refusal(config).ok());
  Write("wheels.csv", "t;ticks_left;ticks_right\n1;65.000;7\n");
  config.wheels->model = WheelModelConfig{};
  config.wheels->model->layout = WheelLayout::kDifferential;
  config.wheels->model->track_m = 2;
  EXPECT_THAT(Refusal(config), Says("line 2: '65.000' may have decimals or thousands"));
  fs::remove(folder_ / "wheels.csv");
  config.lidars.resize(2);
  EXPECT_THAT(Refusal(config), Says("one LiDAR, but the rig lists 2"));
  Write("times.txt", "1\n2\n");
  EXPECT_THAT(Refusal(), Says("2 times for the 3 files"));
  Write("scans/7.1.bin", "");
  Write("scans/7.05.bin", "");
  EXPECT_THAT(Refusal(), Says("the order of 7.1.bin and 7.05.bin is unclear"));
  fs::remove(folder_ / "times.txt");
  EXPECT_THAT(Refusal(), Says("no times.txt"));
}

using KittiRecording = FolderRecording;

TEST_F(KittiRecording, ReadsADriveFromTheFolderAboveIt) {
  std::string record;
  for (int i = 0; i < 30; ++i) record += std::to_string(i) + " ";
  Write("day/a/oxts/data/0.txt", record);
  Write("day/a/oxts/timestamps.txt", "2011-09-26 13:04:32.351899001\n");
  Write("day/a/velodyne_points/data/0.bin", KittiScan(1) + "cut");
  Write("day/a/velodyne_points/timestamps.txt", "2011-09-26 13:04:32.4\n");
  ASSERT_TRUE(IsKittiRecording(folder_.path()));
  const auto open = [&] { return OpenKittiRecording(folder_.path(), {}); };
  EXPECT_THAT(open().value()->layout().streams[0].base_from_sensor.status(), Says("no calib_imu"));

  Write("day/calib_imu_to_velo.txt", "calib_time: 25-May-2012\nR: 0 1 0 -1 0 0 0 0 1\nT: 0 1 -2\n");
  const auto source = open().value();
  EXPECT_TRUE(
      source->layout().streams[0].base_from_sensor->isApprox(LevelPose({1, 0, 2}, Radians(90))));
  const std::vector<RawMessage> messages = Drain(*source->Read({1, 2}).value());
  const ImuSample imu = std::get<ImuMessage>(messages.at(0).content).sample;
  EXPECT_EQ(imu.time, 1'317'042'272'351'899'001);
  EXPECT_EQ(imu.specific_force, Eigen::Vector3d(11, 12, 13));
  EXPECT_EQ(imu.angular_velocity, Eigen::Vector3d(17, 18, 19));
  EXPECT_EQ(std::get<GnssFix>(messages.at(1).content).horizontal_sigma_m, 23);
  EXPECT_THAT(source->Read({0}).value()->Next().status(),
              Says("0.bin: its 19 bytes are not whole"));

  Write("day/b/velodyne_points/timestamps.txt", "");
  EXPECT_THAT(open().status(), Says("2 KITTI drives; name one"));
}

TEST_F(RealSamples, ScansOfKittiAndNcltHaveTheStampsOfTheirReferences) {
  for (const auto& [folder, reference] :
       {std::pair("kitti-city", "reference.tum"), std::pair("nclt-revisit/second", "poses.tum")}) {
    const Trajectory truth = ReadTrajectory(Sample(folder) / reference).value();
    Recording recording = Recording::Open(Sample(folder), {}).value();
    EXPECT_FALSE(recording.rig().has_wheels);
    std::size_t count = 0;
    while (const std::optional<Measurement> next = recording.Next().value()) {
      const Sweep* sweep = std::get_if<Sweep>(&*next);
      if (sweep == nullptr) continue;
      EXPECT_EQ(sweep->time, truth.poses.at(count++).time);
      EXPECT_GT(sweep->points.size(), 1000);
    }
    EXPECT_EQ(count, truth.poses.size());
  }
}

TEST_F(RealSamples, AckermannDistanceOnAHighwayIsWithinOnePercent) {
  WheelModelConfig rav4;
  rav4.wheelbase_m = 2.66;
  rav4.track_m = 1.6;
  rav4.steering_ratio = 16.9;
  const std::vector<RawMessage> twists =
      Drain(*OpenWheelTable(Sample("highway-wheels/wheels.csv"), rav4).value());
  std::vector<StampedPose> truth = ReadTrajectory(Sample("highway-wheels/truth.tum")).value().poses;
  std::erase_if(truth, [&](const StampedPose& row) {
    return row.time < twists.front().arrival || row.time > twists.back().arrival;
  });
  double true_m = 0;
  for (std::size_t i = 1; i < truth.size(); ++i) {
    true_m += (truth[i].pose.translation() - truth[i - 1].pose.translation()).norm();
  }
  double rolled_m = 0;
  for (std::size_t i = 1; i < twists.size(); ++i) {
    const auto time = [&](std::size_t k) {
      return std::clamp(twists[k].arrival, truth.front().time, truth.back().time);
    };
    rolled_m +=
        std::get<OdometryMessage>(twists[i].content).velocity.x() * Seconds(time(i) - time(i - 1));
  }
  std::cout << "wheels " << rolled_m << " m, reference " << true_m << " m\n";
  EXPECT_GT(true_m, 900);
  EXPECT_NEAR(rolled_m / true_m, 1, 0.01);
}

}  // namespace
}  // namespace pilotage
