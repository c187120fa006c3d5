#include "storage/formats/recording.h"

#include <cmath>
#include <string>
#include <vector>

#include <rapidcheck.h>

#include "core/status_macros.h"
#include "storage/formats/bag_writer.h"
#include "storage/formats/raw_bag_writer.h"
#include "storage/formats/ros_messages.h"
#include "tests/storage/formats/drive.h"
#include "tests/storage/formats/samples.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

class RecordingTest : public ::testing::Test {
 protected:
  // Two rows, each with padding, of: a return, a NaN and a zero. The time comes first.
  template <typename Time>
  void AddCloud(TimeNs stamp, const PointField& time, Time first, Time last) {
    std::string data;
    for (const Time row_time : {first, last}) {
      for (const float x : {5.0F, NAN, 0.0F}) {
        Append(data, x == 5 ? row_time : Time{0});
        data.append(8 - sizeof(Time), '\0');
        for (const float value : {0.0F, 0.0F, x}) Append(data, value);
        Append<std::uint8_t>(data, 200);
      }
      data += "pad";
    }
    const std::vector<PointField> fields = {
        time, {"z", 8}, {"y", 12}, {"x", 16}, {"reflectivity", 20, ScalarType::kUint8}};
    Add(cloud_topic, kCloudType, stamp,
        Encode(CloudMessage{stamp, cloud_frame, 2, 3, fields, 21, 66, data}));
  }
  void AddCloud(TimeNs stamp = kStart) { AddCloud(stamp, {"time"}, 0.0F, 0.1F); }

  void AddImu(const std::string& topic, TimeNs stamp, double force = 9.8) {
    Add(topic, kImuType, stamp, Encode(ImuMessage{"lidar", {stamp, {0, 0, force}, {0, 0, 0.5}}}));
  }
  void AddOdometry(const std::string& topic, const char* frame) {
    Add(topic, kOdometryType, kStart, Encode(OdometryMessage{kStart, frame, {1, 0, 0}, {0, 0, 2}}));
  }
  void AddLinks(const std::vector<FrameLink>& links) {
    Add("/tf_static", kTransformsType, kStart, Encode(links, kStart));
  }
  void Add(const std::string& topic, std::string_view type, TimeNs at, const std::string& bytes) {
    ASSERT_THAT(bag.Write(topic, type, at, bytes), Says("OK"));
  }

  absl::StatusOr<Drive> Read(const RigConfig& config = {}) {
    if (!std::filesystem::exists(path)) RETURN_IF_ERROR(bag.Commit());
    return ReadDrive(path, config);
  }

  // The first sweep has the two returns, 0.1 s apart, and ends at `end`.
  void ExpectSweepEndingAt(TimeNs end) {
    const Sweep sweep = std::get<Sweep>(Read().value().measurements.at(0));
    EXPECT_NEAR(Seconds(sweep.time - end), 0, 1e-6);
    ASSERT_EQ(sweep.points.size(), 2);
    EXPECT_EQ(sweep.points[1].position, Eigen::Vector3f(5, 0, 0));
    EXPECT_EQ(sweep.points[1].intensity, 200);
    EXPECT_NEAR(sweep.points[0].age_s, 0.1, 1e-6);
    EXPECT_EQ(sweep.points[1].age_s, 0);
  }

  const ScratchFolder scratch;
  const std::filesystem::path path = scratch / "drive.bag";
  RawBagWriter bag = RawBagWriter::Create(path).value();
  std::string cloud_topic = "/points";
  std::string cloud_frame = "/lidar";
};

TEST_F(RecordingTest, SecondsFromAStampAtTheStart) {
  AddCloud();
  ExpectSweepEndingAt(kStart + 100 * kMillisecond);
}

TEST_F(RecordingTest, SecondsUpToAStampAtTheEnd) {
  AddCloud(kStart, {"time"}, -0.1F, 0.0F);
  ExpectSweepEndingAt(kStart);
}

TEST_F(RecordingTest, IntegerNanoseconds) {
  AddCloud(kStart, {"t", 0, ScalarType::kUint32}, 0U, 100'000'000U);
  ExpectSweepEndingAt(kStart + 100 * kMillisecond);
}

TEST_F(RecordingTest, Milliseconds) {
  AddCloud(kStart, {"Time_Offset"}, 0.0F, 100.0F);
  ExpectSweepEndingAt(kStart + 100 * kMillisecond);
}

TEST_F(RecordingTest, AbsoluteSeconds) {
  AddCloud(kStart, {"timestamp", 0, ScalarType::kFloat64}, 1.7e9 - 0.05, 1.7e9 + 0.05);
  ExpectSweepEndingAt(kStart + 50 * kMillisecond);
}

TEST_F(RecordingTest, AbsoluteNanoseconds) {
  AddCloud(kStart, {"timestamp", 0, ScalarType::kFloat64}, 1.7e18, 1.7e18 + 1e8);
  ExpectSweepEndingAt(kStart + 100 * kMillisecond);
}

TEST_F(RecordingTest, PointTimesOnAnotherClockStartAtTheStampWithAWarning) {
  AddCloud(kStart, {"timestamp", 0, ScalarType::kFloat64}, 3000.0, 3000.1);
  ExpectSweepEndingAt(kStart + 100 * kMillisecond);
  EXPECT_THAT(Read().value().warnings, ElementsAre(HasSubstr("another clock")));
}

TEST_F(RecordingTest, CloudWithoutPointTimesIsInstantaneous) {
  AddCloud(kStart, {"ring"}, 0.0F, 15.0F);
  const Drive drive = Read().value();
  const auto& sweep = std::get<Sweep>(drive.measurements.at(0));
  EXPECT_EQ(sweep.time, kStart);
  EXPECT_EQ(sweep.points.at(0).age_s, 0);
  EXPECT_THAT(drive.notes, Contains(HasSubstr("instantaneous")));
}

TEST_F(RecordingTest, OneCloudWithWildTimesIsDroppedAndDoesNotSetTheUnit) {
  AddCloud(kStart, {"time"}, 0.0F, 90.0F);
  for (const int i : {1, 2}) AddCloud(kStart + i * 100 * kMillisecond);
  ExpectSweepEndingAt(kStart + 200 * kMillisecond);
  EXPECT_THAT(Read().value().warnings, ElementsAre(HasSubstr("dropped 1 clouds")));
}

TEST_F(RecordingTest, CloudWithNoPointsOrFieldsIsAnEmptySweep) {
  Add(cloud_topic, kCloudType, kStart, Encode(CloudMessage{}));
  AddCloud();
  const Drive drive = Read().value();
  ASSERT_EQ(drive.measurements.size(), 2);
  EXPECT_THAT(std::get<Sweep>(drive.measurements[0]).points, IsEmpty());
  EXPECT_THAT(drive.notes, Contains("base frame: lidar"));
}

TEST_F(RecordingTest, ImuInGIsScaledAndTheFastestIsChosen) {
  AddCloud();
  AddImu("/a", kStart);
  for (const int i : {1, 2}) AddImu("/b", kStart + i, 1);
  const Drive drive = Read().value();
  ASSERT_EQ(drive.measurements.size(), 3);
  const auto& sample = std::get<ImuSample>(drive.measurements[1]);
  EXPECT_NEAR(sample.specific_force.z(), 9.807, 1e-3);
  EXPECT_EQ(sample.angular_velocity.z(), 0.5);
  EXPECT_THAT(drive.notes, Contains(HasSubstr("chose /b out of /a, /b")));
}

TEST_F(RecordingTest, MountsFollowChainsUpAndDownAndTheTwistMovesToTheBase) {
  AddLinks({{"axle", "base_link", LevelPose({0, 3, 0}, Radians(90))},
            {"/axle", "mast", LevelPose({1, 0, 2}, 0)}});
  AddLinks({{"mast", "lidar", LevelPose({0, 0, 1}, 0)}});
  AddCloud();
  AddOdometry("/odom", "axle");
  const Drive drive = Read().value();
  EXPECT_TRUE(
      drive.rig.lidars.at(0).base_from_lidar.isApprox(LevelPose({-3, -1, 3}, Radians(-90))));
  // The base, 3 m left of the axle, moves at 1 - 2 * 3 m/s along the axle's x, which is its own -y.
  const auto& wheels = std::get<WheelSample>(drive.measurements.at(1));
  EXPECT_TRUE(wheels.velocity.isApprox(Eigen::Vector3d(0, 5, 0)));
  EXPECT_NEAR(wheels.yaw_rate, 2, 1e-12);
}

TEST_F(RecordingTest, WithoutAUsualNameTheRootIsTheBase) {
  AddLinks({{"chassis", "mast"}, {"mast", "lidar"}, {"p", "q"}, {"q", "p"}});
  AddCloud();
  EXPECT_THAT(Read().value().notes, Contains("base frame: chassis"));
  RigConfig in_a_loop;
  in_a_loop.base_frame = "p";
  EXPECT_THAT(Read(in_a_loop).status(), Says("no transform from p to lidar"));
}

TEST_F(RecordingTest, MissingTransformIsNamedAndTheRigSuppliesIt) {
  AddLinks({{"base_link", "imu"}});
  AddCloud();
  EXPECT_THAT(Read().status(), Says("no transform from base_link to lidar, the frame of /points; "
                                    "/tf_static has base_link, imu"));
  RigConfig config;
  config.lidars = {{{"points", LevelPose({1, 2, 3}, 0)}}};
  EXPECT_EQ(Read(config).value().rig.lidars.at(0).base_from_lidar.translation().z(), 3);
  config.lidars[0].topic = "/pionts";
  EXPECT_THAT(Read(config).status(), Says("topics that have them: /points"));
}

TEST_F(RecordingTest, TransformThatIsNoPoseIsRefused) {
  AddLinks({{"base_link", "lidar", LevelPose({NAN, 0, 0}, 0)}});
  AddCloud();
  EXPECT_THAT(Read().status(), Says("not finite"));
}

TEST_F(RecordingTest, UnclearOdometryAsksForTheRig) {
  AddCloud();
  AddOdometry("/ekf", "lidar");
  AddOdometry("/odom", "lidar");
  EXPECT_THAT(Read().status(), Says("cannot tell which of /ekf, /odom"));
  RigConfig config;
  config.wheels->topic = "/odom";
  EXPECT_EQ(Read(config).value().measurements.size(), 2);
  config.wheels.reset();
  EXPECT_FALSE(Read(config).value().rig.has_wheels);
}

TEST_F(RecordingTest, TwoFramesOnOneTopicAreRefused) {
  AddCloud();
  cloud_frame = "other";
  AddCloud(kStart + 1);
  EXPECT_THAT(Read().status(), Says("a topic of its own"));
}

TEST_F(RecordingTest, TwoTopicsInOneFrameArePointedOut) {
  AddCloud();
  cloud_topic = "/points_filtered";
  AddCloud();
  EXPECT_THAT(Read().value().notes, Contains(HasSubstr("/points and /points_filtered share")));
}

TEST_F(RecordingTest, TooManyLidarsAreRefused) {
  for (int i = 0; i <= kMaxLidars; ++i) {
    cloud_topic = "/points" + std::to_string(i);
    AddCloud();
  }
  EXPECT_THAT(Read().status(), Says("33 point cloud topics"));
}

TEST_F(RecordingTest, NoLidarListsTheTopics) {
  AddImu("/imu\n", kStart);
  EXPECT_THAT(std::string(Read().status().message()), HasSubstr("its topics are: /imu\\n;"));
}

TEST_F(RecordingTest, TopicsWrittenOneAfterAnotherAreMergedAndSilenceIsReported) {
  for (int i = 0; i < 6000; ++i) AddImu("/imu", kStart + i * kMillisecond);
  for (int i = 0; i < 30; ++i) AddCloud(kStart + i * 100 * kMillisecond, {"ring"}, 0.0F, 0.0F);
  const Drive drive = Read().value();
  EXPECT_EQ(drive.measurements.size(), 6030);
  EXPECT_TRUE(std::is_sorted(drive.measurements.begin(), drive.measurements.end(),
                             [](const auto& a, const auto& b) { return TimeOf(a) < TimeOf(b); }));
  EXPECT_THAT(drive.warnings,
              ElementsAre("/points: silent for 3.1 s, from 2.9 s into the recording"));
}

TEST_F(RecordingTest, WhatIsNoRecordingIsNamed) {
  EXPECT_THAT(ReadDrive(scratch / "absent.bag").status(), Says("absent.bag: cannot open"));
  std::filesystem::create_directory(scratch / "empty");
  EXPECT_THAT(ReadDrive(scratch / "empty").status(), Says("a folder with no recording in it"));
}

TEST_F(RecordingTest, AnyChangedByteGivesMeasurementsOrAnErrorThatNamesTheFile) {
  AddLinks({{"base_link", "lidar"}});
  AddCloud();
  ASSERT_TRUE(Read().ok());
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  const std::string whole = Contents(path);
  for (std::streamoff i = 0; i < std::ssize(whole); ++i) {
    file.seekp(i).put('\x7f').flush();
    const absl::Status status = Read().status();
    ASSERT_TRUE(status.ok() || status.message().find("drive.bag: ") != std::string::npos) << status;
    file.seekp(i).put(whole[i]);
  }
}

TEST(BagWriter, WhatIsWrittenReadsBackExactly) {
  EXPECT_TRUE(rc::check([](const std::vector<std::uint16_t>& values) {
    const ScratchFolder scratch;
    Rig rig;
    rig.lidars = {{"front", LevelPose({1, 2, 3}, 0.5)}};
    rig.base_from_imu = LevelPose({0, 0, 1}, -1);
    Sweep sweep{kStart + 7, 0, {{{1, 1, 1}, 0, 0}}};
    for (const float value : values) {
      sweep.points.push_back({{value, 1, -value}, value, value / 1e6F});
    }
    BagWriter writer = BagWriter::Create(scratch / "out.bag", rig).value();
    RC_ASSERT(writer.Write(WheelSample{kStart + 9, {1, 2, 0}, 3}, kStart + 10).ok());
    RC_ASSERT(writer.Write(sweep, kStart + 11).ok());
    RC_ASSERT(writer.Write(ImuSample{kStart, {1, 2, 9}, {4, 5, 6}}, kStart + 12).ok());
    RC_ASSERT(writer.Commit().ok());

    const Drive drive = ReadDrive(scratch / "out.bag").value();
    RC_ASSERT(drive.rig.lidars.at(0).base_from_lidar.isApprox(rig.lidars[0].base_from_lidar));
    RC_ASSERT(drive.rig.base_from_imu->isApprox(*rig.base_from_imu));
    RC_ASSERT(std::get<WheelSample>(drive.measurements.at(0)).yaw_rate == 3);
    RC_ASSERT(std::get<ImuSample>(drive.measurements.at(2)).angular_velocity.y() == 5);
    const auto& read = std::get<Sweep>(drive.measurements[1]);
    RC_ASSERT(read.time == sweep.time);
    const auto same = [](const LidarPoint& a, const LidarPoint& b) {
      return a.position == b.position && a.intensity == b.intensity && a.age_s == b.age_s;
    };
    RC_ASSERT(std::equal(read.points.begin(), read.points.end(), sweep.points.begin(),
                         sweep.points.end(), same));
  }));
}

TEST_F(RealSamples, BagsReadOrAreRefusedForTheirTrueReason) {
  const Drive drive = ReadDrive(Sample("formats/ros1_bag/cloud_64ring_no_time_lz4.bag")).value();
  EXPECT_EQ(std::get<Sweep>(drive.measurements.at(0)).points.size(), 124914);
  EXPECT_THAT(ReadDrive(Sample("formats/ros1_bag/husky_imu_odom_gps_bz2.bag")).status(),
              Says("its topics are: /fix, /husky_velocity_controller/odom, /imu/data"));
  EXPECT_THAT(ReadDrive(Sample("formats/ros1_bag/no-messages.bag")).status(), Says("is empty"));
  EXPECT_THAT(ReadDrive(Sample("formats/rosbag2_db3/empty_bag")).status(), Says("is empty"));
  EXPECT_THAT(ReadDrive(Sample("formats/rosbag2_db3/velodyne_vlp32_packets")).status(),
              Says("only raw packets"));
}

TEST_F(RealSamples, CdrCloudWithAbsoluteTimesReads) {
  const Drive drive = ReadDrive(Sample("formats/mcap/DERIVED_pointcloud2_ros2_lz4.mcap")).value();
  const auto& sweep = std::get<Sweep>(drive.measurements.at(0));
  EXPECT_EQ(sweep.points.size(), 64000 - 4578);
  EXPECT_NEAR(Seconds(sweep.time), 1714506077.300774, 1e-4);
}

TEST_F(RealSamples, OusterWithItsImuOnAnotherClockIsToldTheOffset) {
  const Drive drive = ReadDrive(Sample("formats/mcap/ouster_os1_64_ros1_zstd.mcap")).value();
  EXPECT_EQ(drive.measurements.size(), 2 + 17);
  EXPECT_THAT(drive.warnings, ElementsAre(HasSubstr("`time_offset_s: 1588073416.")));
}

}  // namespace
}  // namespace pilotage
