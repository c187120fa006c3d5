// Each sensor's messages, mounts and habits, in every encoding.
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <rapidcheck.h>

#include "storage/formats/ros_messages.h"
#include "tests/storage/formats/drive.h"
#include "tests/storage/formats/log_writers.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

enum class Wire { kRos1, kCdrLittle, kCdrBig };

class Message {
 public:
  explicit Message(Wire wire) : wire_(wire) {}

  template <typename... T>
  Message& Put(T... values) {
    (PutOne(values), ...);
    return *this;
  }
  Message& Zeros(int doubles) {
    for (int i = 0; i < doubles; ++i) Put(0.0);
    return *this;
  }
  Message& Bytes(const std::string& bytes) {
    Put(static_cast<std::uint32_t>(bytes.size()));
    body_ += bytes;
    return *this;
  }
  Message& Text(const std::string& text) { return Bytes(cdr() ? text + '\0' : text); }
  Message& Header(TimeNs stamp, const std::string& frame) {
    if (!cdr()) Put(7U);
    Put(static_cast<std::uint32_t>(stamp / kNanosecondsPerSecond),
        static_cast<std::uint32_t>(stamp % kNanosecondsPerSecond));
    return Text(frame);
  }

  const std::string& body() const { return body_; }
  std::string Whole() const {
    if (!cdr()) return body_;
    return std::string{0, static_cast<char>(wire_ == Wire::kCdrLittle), 0, 0} + body_ +
           std::string(-body_.size() % 4, '\0');
  }

 private:
  bool cdr() const { return wire_ != Wire::kRos1; }

  template <typename T>
  void PutOne(T value) {
    if (cdr()) body_.append(-body_.size() % sizeof(T), '\0');
    Append(body_, value);
    if (wire_ == Wire::kCdrBig) std::reverse(body_.end() - sizeof(T), body_.end());
  }

  Wire wire_;
  std::string body_;
};

constexpr TimeNs At(int milliseconds) { return kStart + milliseconds * kMillisecond; }

class SensorsTest : public ::testing::Test {
 protected:
  Message Start(TimeNs stamp, const std::string& frame) const {
    return Message(wire).Header(stamp, frame);
  }
  void Add(const std::string& topic, std::string_view type, TimeNs arrival,
           const Message& message) {
    messages.push_back({topic, std::string(type), arrival, message.Whole()});
  }

  // Four returns, a quarter turn apart clockwise from ahead, with times from 0 to 0.09 s.
  void AddCloud(TimeNs stamp, TimeNs arrival, const char* time_field = "time",
                const char* frame = "base_link") {
    Message points(wire);
    points.Put(range, 0.F, 1.F, 0.F)
        .Put(0.F, -range, 1.F, .03F * time_scale)
        .Put(-range, 0.F, 1.F, .06F * time_scale)
        .Put(0.F, range, 1.F, .09F * time_scale);
    Message cloud = Start(stamp, frame).Put(1U, 4U, 4U);
    std::uint32_t offset = 0;
    for (const char* name : {"x", "y", "z", time_field}) {
      cloud.Text(name).Put(offset, ScalarType::kFloat32, 1U);
      offset += 4;
    }
    Add("/points", kCloudType, arrival,
        cloud.Put(wire == Wire::kCdrBig, 16U, 64U).Bytes(points.body()).Put(true));
  }
  void AddClouds(int count = 5, int delay_ms = 110, const char* time_field = "time") {
    for (int i = 0; i < count; ++i) AddCloud(At(100 * i), At(100 * i + delay_ms), time_field);
  }
  void AddImu(int ms, double turn, const Eigen::Vector3d& force = {0, 0, 9.8}) {
    Add("/imu", kImuType, At(ms + 2),
        Start(At(ms) + imu_clock, imu_frame)
            .Zeros(13)
            .Put(0.0, 0.0, turn)
            .Zeros(9)
            .Put(force.x(), force.y(), force.z())
            .Zeros(9));
  }
  void AddTwist(const std::string& topic, int ms = 0, double turn = 0.25,
                const char* frame = "base_link") {
    Add(topic, kTwistType, At(ms + 3), Start(At(ms), frame).Put(2.0).Zeros(4).Put(turn));
  }
  void AddLink(const char* topic, const char* parent, const char* child, double x, int ms = 0) {
    Add(topic, kOldTransformsType, At(ms),
        Message(wire).Put(1U).Header(At(ms), parent).Text(child).Put(x).Zeros(5).Put(1.0));
  }
  void AddFix(int ms, std::int8_t status, double latitude) {
    Add("/fix", kFixType, At(ms),
        Start(At(ms), "antenna")
            .Put(status, std::uint16_t{1}, latitude, 4.0, 30.0, 4.0)
            .Zeros(3)
            .Put(9.0)
            .Zeros(4)
            .Put(std::uint8_t{2}));
  }
  void AddJoint(int ms, const char* name, double position, double velocity) {
    Add("/joint_states", kJointsType, At(ms),
        Start(At(ms), "").Put(1U).Text(name).Put(1U, position, 1U, velocity, 0U));
  }

  absl::StatusOr<Drive> Read(const std::string& rig = "{}") {
    std::sort(messages.begin(), messages.end(),
              [](const TestMessage& a, const TestMessage& b) { return a.arrival < b.arrival; });
    Overwrite(scratch / "drive.mcap",
              McapBytes(messages, {wire == Wire::kRos1 ? "ros1" : "cdr", 100}));
    Overwrite(scratch / "rig.yaml", rig);
    ASSIGN_OR_RETURN(const RigConfig config, ReadRigFile(scratch / "rig.yaml"));
    return ReadDrive(scratch / "drive.mcap", config);
  }

  const ScratchFolder scratch;
  Wire wire = Wire::kCdrLittle;
  std::vector<TestMessage> messages;
  std::string imu_frame = "base_link";
  TimeNs imu_clock = 0;
  float range = 5;
  float time_scale = 1;
};

class EachEncoding : public SensorsTest, public ::testing::WithParamInterface<Wire> {
 protected:
  void SetUp() override { wire = GetParam(); }
};
INSTANTIATE_TEST_SUITE_P(, EachEncoding,
                         ::testing::Values(Wire::kRos1, Wire::kCdrLittle, Wire::kCdrBig));

TEST_P(EachEncoding, CloudImuOdometryAndMountsRead) {
  AddLink("/tf_static", "/base_link", "l", 1.5);
  AddCloud(At(0), At(110), "time", "/l");
  AddImu(0, 0.5);
  Add("/odom", kOdometryType, At(5),
      Start(At(5), "odom").Text("base_link").Zeros(43).Put(3.0).Zeros(4).Put(0.5).Zeros(36));
  const Drive drive = Read().value();
  EXPECT_EQ(drive.rig.lidars.at(0).base_from_lidar.translation().x(), 1.5);
  const Sweep sweep = drive.All<Sweep>().at(0);
  EXPECT_NEAR(Seconds(sweep.time - At(90)), 0, 1e-6);
  EXPECT_EQ(sweep.points.at(1).position, Eigen::Vector3f(0, -5, 1));
  EXPECT_EQ(drive.All<ImuSample>().at(0).specific_force.z(), 9.8);
  EXPECT_EQ(drive.All<WheelSample>().at(0).velocity.x(), 3);
  EXPECT_THAT(drive.warnings, IsEmpty());
}

TEST_P(EachEncoding, LivoxPointsReadWithTheirStatedUnit) {
  for (const std::string_view type : {kLivoxType, kLivox2Type}) {
    messages.clear();
    Message cloud = Start(At(0), "livox").Put(std::uint64_t{5}, 2U, 0U, 2U);
    for (const std::uint32_t time : {0U, 1000U}) {
      cloud.Put(time, 1.F, 2.F, 3.F, std::uint8_t{40}, '\0', '\1');
    }
    Add("/livox/lidar", type, At(1), cloud);
    const Sweep sweep = Read().value().All<Sweep>().at(0);
    EXPECT_EQ(sweep.time, At(0) + 1000);
    EXPECT_EQ(sweep.points.at(1).position, Eigen::Vector3f(1, 2, 3));
    EXPECT_EQ(sweep.points.at(1).intensity, 40);
  }
}

TEST_P(EachEncoding, BothTwistsRead) {
  AddClouds();
  AddTwist("/a");
  Add("/b", kTwistWithCovarianceType, At(0), Start(At(0), "").Put(7.0).Zeros(41));
  EXPECT_EQ(Read("wheels: {topic: a}").value().All<WheelSample>().at(0).yaw_rate, 0.25);
  EXPECT_EQ(Read("wheels: {topic: b}").value().All<WheelSample>().at(0).velocity.x(), 7);
}

TEST_P(EachEncoding, OnlyRealFixesAreKept) {
  AddClouds();
  AddFix(200, -1, 50);
  AddFix(300, 0, 51);
  AddFix(400, 2, 52);
  const Drive drive = Read().value();
  ASSERT_TRUE(drive.first_fix.has_value());
  EXPECT_EQ(drive.first_fix->latitude_deg, 51);
  EXPECT_EQ(drive.first_fix->horizontal_sigma_m, 3);
  EXPECT_EQ(drive.fixes.size(), 2);
  EXPECT_THAT(Read("gnss: false").value().fixes, IsEmpty());
}

TEST_P(EachEncoding, JointsGoThroughTheWheelModel) {
  AddClouds();
  for (const int i : {0, 1}) {
    AddJoint(100 * i, "left", i == 0 ? 250 : 4, 2);
    AddJoint(100 * i, "right", 30 * i, 6);
  }
  const std::string model =
      "wheels:\n  model: {type: differential, track: 2, metres_per_tick: 0.01, tick_wrap: 256}\n";
  for (const char* joints : {"  joints: {speed_rl: left, speed_rr: right}\n  wheel_radius_m: 0.5",
                             "  joints: {ticks_rl: left, ticks_rr: right}"}) {
    const Drive drive = Read(model + joints).value();
    for (const Drive& each : {drive, Read(FormatRig(drive.config)).value()}) {
      EXPECT_NEAR(each.All<WheelSample>().at(0).velocity.x(), 2, 1e-9);
      EXPECT_NEAR(each.All<WheelSample>().at(0).yaw_rate, 1, 1e-9);
    }
  }
  EXPECT_THAT(Read(model + "  joints: {ticks_rl: left, ticks_rr: rihgt}").status(),
              Says("the position of rihgt, which is not there; its joints are left, right"));
  EXPECT_THAT(Read("wheels: {topic: joint_states}").status(), Says("need a `model`"));
}

TEST_P(EachEncoding, MessageCutAnywhereIsRefused) {
  AddCloud(At(0), At(0));
  const std::string& bytes = messages[0].data;
  const auto encoding = wire == Wire::kRos1 ? MessageEncoding::kRos1 : MessageEncoding::kCdr;
  ASSERT_TRUE(DecodeCloud(bytes, encoding).ok());
  for (std::size_t size = 0; size + 3 < bytes.size(); ++size) {
    EXPECT_FALSE(DecodeCloud(bytes.substr(0, size), encoding).ok()) << size;
  }
}

TEST(Cdr, ValuesAlignAfterNamesOfAnyLength) {
  EXPECT_TRUE(rc::check([](bool big_endian, std::uint8_t length, std::int32_t speed) {
    const std::string frame(length, 'f');
    const std::string bytes = Message(big_endian ? Wire::kCdrBig : Wire::kCdrLittle)
                                  .Header(At(1), frame)
                                  .Put(1.0 * speed)
                                  .Zeros(5)
                                  .Whole();
    const OdometryMessage twist = DecodeTwist(bytes, MessageEncoding::kCdr).value();
    RC_ASSERT(twist.stamp == At(1) && twist.frame == frame && twist.velocity.x() == speed);
  }));
}

TEST_F(SensorsTest, CommandsAndReceiversTwistsAreNotWheels) {
  AddClouds();
  AddTwist("/wheel_controller/cmd_vel_out");
  AddTwist("/gps/vel");
  EXPECT_FALSE(Read().value().rig.has_wheels);
  EXPECT_THAT(Read("wheels: {topic: /wheel_controller/cmd_vel_out}").status(), Says("a command"));
  AddTwist("/vehicle/twist");
  EXPECT_EQ(Read().value().config.wheels.value().topic, "/vehicle/twist");
}

TEST_F(SensorsTest, TwistInAFrameOffTheVehicleIsLeftOut) {
  AddClouds();
  AddTwist("/twist", 0, 0, "map");
  EXPECT_THAT(Read().value().notes, Contains(HasSubstr("left out /twist: no transform")));
}

TEST_F(SensorsTest, OdometryNamedLikeACommandIsWheelsIfTheRigSaysSo) {
  AddClouds();
  Add("/cmd_bridge/odom", kOdometryType, At(5), Start(At(5), "odom").Text("base_link").Zeros(85));
  EXPECT_THAT(Read().value().notes, Contains(HasSubstr("did not take /cmd_bridge/odom")));
  EXPECT_TRUE(Read("wheels: {topic: /cmd_bridge/odom}").value().rig.has_wheels);
}

TEST_F(SensorsTest, DamagedFixesAreSkippedEvenAtTheStart) {
  AddClouds();
  Add("/fix", kFixType, At(0), Start(At(0), "antenna"));
  EXPECT_THAT(Read().value().warnings, ElementsAre(HasSubstr("/fix: left out")));
  AddFix(100, 0, 51);
  const Drive drive = Read().value();
  EXPECT_EQ(drive.first_fix.value().latitude_deg, 51);
  EXPECT_THAT(drive.warnings, ElementsAre(HasSubstr("/fix: skipped 1 messages")));
}

TEST_F(SensorsTest, FaultsOfATwistEndTheReadingOnlyIfTheRigNamesIt) {
  AddClouds();
  Add("/twist", kTwistType, At(0), Start(At(0), "base_link"));
  EXPECT_FALSE(Read().value().rig.has_wheels);
  AddTwist("/twist", 100);
  AddTwist("/twist", 200, 0, "trailer");
  const Drive drive = Read().value();
  EXPECT_EQ(drive.All<WheelSample>().size(), 1);
  EXPECT_THAT(drive.warnings, ElementsAre(HasSubstr("/twist: skipped 2 messages")));
  EXPECT_THAT(Read("wheels: {topic: /twist}").status(), Says("does not fit its type"));
}

TEST_F(SensorsTest, SearchingTfForATwistsMountCostsTheLidarNothing) {
  AddCloud(At(0), At(110), "time", "lidar");
  AddTwist("/twist");
  AddLink("/tf", "odom", "base_link", 1);
  EXPECT_EQ(Read().value().config.base_frame, "lidar");
  Add("/tf", kOldTransformsType, At(1), Message(wire).Put(1U));
  EXPECT_THAT(Read().value().notes, Contains(HasSubstr("left out /twist")));
}

TEST_F(SensorsTest, StaticLinkRestatedOtherwiseIsPointedOut) {
  AddCloud(At(0), At(110), "time", "lidar");
  for (const int ms : {0, 1}) AddLink("/tf_static", "base_link", "lidar", 2, ms);
  EXPECT_THAT(Read().value().warnings, IsEmpty());
  AddLink("/tf_static", "base_link", "lidar", 2.5, 2);
  const Drive drive = Read().value();
  EXPECT_EQ(drive.rig.lidars.at(0).base_from_lidar.translation().x(), 2.5);
  EXPECT_THAT(drive.warnings, ElementsAre(HasSubstr("0.500 m and 0.0 degrees apart")));
}

TEST_F(SensorsTest, CloudInAWorldFrameIsPointedOut) {
  AddCloud(At(0), At(110), "time", "odom");
  EXPECT_THAT(Read().value().warnings, ElementsAre(HasSubstr("fixed to the world")));
}

TEST_F(SensorsTest, MillimetresAndSharesOfASweepArePointedOut) {
  range = 5000;
  time_scale = 11;
  AddClouds(5, 1000);
  EXPECT_THAT(Read().value().warnings,
              ElementsAre(HasSubstr("lasts 0.99 s, but a cloud comes every 0.1 s"),
                          HasSubstr("over 500 m away")));
}

TEST_F(SensorsTest, RewindingGivesTheDriveAgain) {
  AddClouds();
  AddFix(0, 0, 50);
  const Drive drive = Read().value();
  Recording recording = Recording::Open(scratch / "drive.mcap", {}).value();
  for (int pass = 0; pass < 2; ++pass) {
    for (const Measurement& expected : drive.measurements) {
      EXPECT_EQ(TimeOf(recording.Next().value().value()), TimeOf(expected));
    }
    EXPECT_EQ(recording.fixes().size(), 1);
    ASSERT_THAT(recording.Rewind(), Says("OK"));
  }
}

TEST_F(SensorsTest, LinkOnTfIsAMountOnlyWhileItStaysConstant) {
  AddCloud(At(0), At(110), "time", "lidar");
  imu_frame = "chassis";
  AddImu(0, 0);
  for (const int ms : {0, 50}) {
    AddLink("/tf", "odom", "chassis", 40, ms);
    AddLink("/tf", "chassis", "lidar", 2, ms);
  }
  const Drive drive = Read().value();
  EXPECT_EQ(drive.config.base_frame, "chassis");
  EXPECT_EQ(drive.rig.lidars.at(0).base_from_lidar.translation().x(), 2);
  AddLink("/tf", "chassis", "lidar", 2.5, 9000);
  EXPECT_THAT(Read().status(), Says("the link from chassis to lidar on /tf moves by 0.500 m"));
}

TEST_F(SensorsTest, PacketsAloneAreRefusedWithTheirDecoder) {
  Add("/os/lidar_packets", "ouster_sensor_msgs/PacketMsg", At(0), Message(wire));
  EXPECT_THAT(Read().status(), Says("play the bag through ouster_ros"));
}

TEST_F(SensorsTest, DegreesAreToldByTheWheelsInAGentleTurn) {
  for (const double gyro : {0.05, Degrees(0.05)}) {
    messages.clear();
    AddClouds(80);
    for (int ms = 0; ms < 8000; ms += 50) {
      AddImu(ms, gyro);
      AddTwist("/wheels", ms, 0.05);
    }
    const Drive drive = Read().value();
    EXPECT_NEAR(drive.All<ImuSample>().at(0).angular_velocity.z(), 0.05, 1e-12);
    EXPECT_THAT(drive.warnings, IsEmpty());
  }
  const Drive overruled = Read("imu: {angular_velocity_unit: rad/s}").value();
  EXPECT_EQ(overruled.All<ImuSample>().at(0).angular_velocity.z(), Degrees(0.05));
  EXPECT_THAT(overruled.warnings, ElementsAre(HasSubstr("57.3 times the wheels' yaw rate")));
}

TEST_F(SensorsTest, WithoutWheelsDegreesAreToldByTheirSize) {
  for (const double gyro : {2.0, Degrees(2.0)}) {
    messages.clear();
    AddClouds();
    for (int ms = 0; ms < 30'000; ms += 100) AddImu(ms, ms < 20'000 ? gyro / 100 : gyro);
    EXPECT_NEAR(Read().value().All<ImuSample>().back().angular_velocity.z(), 2, 1e-12);
  }
}

TEST_F(SensorsTest, ImuWithNoMountIsOfferedTheOneThatGravitySuggests) {
  AddClouds();
  imu_frame = "imu";
  AddImu(0, 0, {-0.2, 9.8, 0.1});
  const std::string lines = "imu: {position: [0, 0, 0], rpy_deg: [90, 0, 0]}";
  EXPECT_THAT(Read().status(), Says(lines));
  EXPECT_THAT(Read(lines).value().warnings, IsEmpty());
  EXPECT_THAT(Read("imu: {position: [0, 0, 0], rpy_deg: [-90, 0, 0]}").value().warnings,
              ElementsAre(HasSubstr("contradicts gravity, which it puts 179 degrees")));
}

TEST_F(SensorsTest, ImuWithoutGravityIsPointedOut) {
  AddClouds();
  AddImu(0, 0, {0, 0, 0.1});
  EXPECT_THAT(Read().value().warnings, ElementsAre(HasSubstr("averages 0.1 m/s2")));
}

TEST_F(SensorsTest, SensorOnAnotherClockIsNamedAndTheOffsetCuresIt) {
  AddClouds(5, 92);
  imu_clock = 37 * kNanosecondsPerSecond;
  for (int ms = 0; ms < 500; ms += 10) AddImu(ms, 0);
  EXPECT_THAT(Read().value().warnings, ElementsAre(AllOf(HasSubstr("/imu: on another clock"),
                                                         HasSubstr("`time_offset_s: -37.000`"))));
  const Drive cured = Read("imu: {time_offset_s: -37}").value();
  EXPECT_THAT(cured.warnings, IsEmpty());
  EXPECT_EQ(cured.All<ImuSample>().at(0).time, At(0));
}

TEST_F(SensorsTest, AReceiversLongLatencyHidesNoOtherSensorsOffset) {
  AddClouds(5, 92);
  AddFix(0, 0, 50);
  imu_clock = -kNanosecondsPerSecond;
  AddImu(0, 0);
  EXPECT_THAT(Read().value().warnings, ElementsAre(HasSubstr("/imu: on another clock")));
}

TEST_F(SensorsTest, WithoutARecordersClockAnOffsetAlsoMergesTheSensors) {
  AddClouds(5, 0, "ring");
  imu_clock = 2 * kMillisecond;  // as much as its delay
  for (int ms = 59'998; ms < 60'500; ms += 10) AddImu(ms, 0);
  EXPECT_THAT(Read().value().warnings, ElementsAre(HasSubstr("`time_offset_s: -60.000`")));
  const Drive cured = Read("imu: {time_offset_s: -60}").value();
  EXPECT_THAT(cured.warnings, IsEmpty());
  EXPECT_TRUE(std::is_sorted(cured.measurements.begin(), cured.measurements.end(),
                             [](const auto& a, const auto& b) { return TimeOf(a) < TimeOf(b); }));
}

TEST_F(SensorsTest, CloudsThatArriveBeforeTheyCouldEndAreStampedAtTheEnd) {
  AddClouds(5, 10);
  EXPECT_EQ(Read().value().All<Sweep>().at(0).time, At(0));
  EXPECT_NEAR(Seconds(Read("lidars: [{stamp: start}]").value().All<Sweep>().at(0).time - At(90)), 0,
              1e-6);
}

TEST_F(SensorsTest, RigNamesTheTimeFieldOrAsksForAzimuth) {
  AddClouds(5, 110, "curvature");
  const auto first_age = [&](const std::string& keys) {
    return Read("lidars: [{" + keys + "}]").value().All<Sweep>().at(0).points.at(0).age_s;
  };
  EXPECT_EQ(first_age(""), 0);
  EXPECT_NEAR(first_age("point_time: Curvature"), 0.09, 1e-6);
  EXPECT_NEAR(first_age("point_time: curvature, point_time_unit: ms"), 0.09e-3, 1e-9);
  EXPECT_NEAR(first_age("point_time: azimuth"), 0.075, 1e-6);
  EXPECT_NEAR(first_age("point_time: azimuth, start_azimuth_deg: 100, sweep_s: 0.2"), 0.1, 1e-6);
  EXPECT_NEAR(first_age("point_time: azimuth, start_azimuth_deg: 100, spin: anticlockwise"), 0.025,
              1e-6);
  EXPECT_THAT(Read("lidars: [{point_time: tick}]").status(), Says("but have: x y z curvature"));
  EXPECT_THAT(Read("lidars: [{spin: clockwise}]").status(),
              Says("only with `point_time: azimuth`"));
  EXPECT_THAT(Read("lidars: [{stamp: late}]").status(), Says("line 1: stamp must be one of start"));
}

TEST_F(SensorsTest, SpeltOutRigGivesTheSameDrive) {
  AddClouds(60, 10);
  AddFix(0, 0, 50);
  for (int ms = 0; ms < 6000; ms += 50) {
    AddImu(ms, Degrees(0.25), {0, 0, 1});
    AddTwist("/wheels", ms);
  }
  const Drive found = Read("IMU: {Time_Offset_S: -0.012}").value();
  const std::string text = FormatRig(found.config);
  for (const char* line :
       {"point_time: time", "point_time_unit: s", "stamp: end", "intensity: none",
        "acceleration_unit: g", "angular_velocity_unit: deg/s", "time_offset_s: -0.012",
        "topic: /fix"}) {
    EXPECT_THAT(text, HasSubstr(line));
  }
  const Drive again = Read(text).value();
  EXPECT_EQ(FormatRig(again.config), text);
  EXPECT_TRUE(std::equal(found.measurements.begin(), found.measurements.end(),
                         again.measurements.begin(), again.measurements.end(),
                         [](const auto& a, const auto& b) { return TimeOf(a) == TimeOf(b); }));
  EXPECT_EQ(again.All<ImuSample>().at(0).angular_velocity,
            found.All<ImuSample>().at(0).angular_velocity);
}

}  // namespace
}  // namespace pilotage
