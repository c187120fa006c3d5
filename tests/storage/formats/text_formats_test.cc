#include <cmath>
#include <string>
#include <vector>

#include <absl/strings/str_replace.h>
#include <rapidcheck.h>

#include "storage/formats/rig_file.h"
#include "storage/formats/trajectory_file.h"
#include "tests/storage/formats/samples.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

absl::StatusOr<RigConfig> ParseRig(const std::string& text) {
  const ScratchFolder scratch;
  Overwrite(scratch / "rig.yaml", text);
  return ReadRigFile(scratch / "rig.yaml");
}

absl::StatusOr<Trajectory> ParseTrajectory(const std::string& text) {
  const ScratchFolder scratch;
  Overwrite(scratch / "poses.txt", text);
  return ReadTrajectory(scratch / "poses.txt");
}

// ASCII text as editors on other systems save it.
std::vector<std::string> Savings(const std::string& text) {
  std::string little;
  std::string big;
  for (const char letter : text) {
    little += {letter, '\0'};
    big += {'\0', letter};
  }
  return {text,
          "\xef\xbb\xbf" + text,
          "\xff\xfe" + little,
          "\xfe\xff" + big,
          little,
          absl::StrReplaceAll(text, {{"\n", "\r\n"}}),
          absl::StrReplaceAll(text, {{"\n", "\r"}}),
          absl::StrReplaceAll(text, {{" ", "\u00a0"}})};
}

TEST(RigFile, ReadsTheSameHoweverItWasSaved) {
  for (const std::string& text :
       Savings("base_frame: chassis\nbody: {min: [-7, -1.5, 0], max: [7, 1.5, 4]}\nlidars:\n"
               "  - {topic: /front, position: [1, 2, 3], rpy_deg: [90, 0, 90]}\nwheels: false\n")) {
    const RigConfig rig = ParseRig(text).value();
    EXPECT_EQ(rig.base_frame, "chassis");
    EXPECT_EQ(rig.body.min(), Eigen::Vector3d(-7, -1.5, 0));
    ASSERT_EQ(rig.lidars.size(), 1);
    // Roll takes y to z, where the yaw leaves it; the yaw takes x to y.
    EXPECT_TRUE((*rig.lidars[0].base_from_sensor * Eigen::Vector3d(1, 10, 0))
                    .isApprox(Eigen::Vector3d(1, 3, 13)));
    EXPECT_TRUE(rig.imu.has_value());
    EXPECT_FALSE(rig.wheels.has_value());
  }
}

TEST(RigFile, EmptyFileLeavesEverythingToTheRecording) {
  const RigConfig rig = ParseRig("# nothing yet\n").value();
  EXPECT_TRUE(rig.base_frame.empty() && rig.body.isEmpty() && rig.imu && rig.wheels);
}

TEST(RigFile, MistakesNameTheLineAndTheCause) {
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {"imu: false\nbase_fram: a",
            "line 2: unknown key 'base_fram' in the rig; did you mean 'base_frame'"},
           {"imu:\n  topik: a", "line 2: unknown key 'topik' in imu; did you mean 'topic'"},
           {"imu: false\nimu: true", "line 2: imu is given twice"},
           {"body:\n", "line 1: body has no value"},
           {"body: {min: [0, 0, .nan], max: [1, 1, 1]}", "'.nan' in min is not a finite number"},
           {"body: {min: [0, 0, 0], max: [1, inf, 1]}", "'inf' in max is not a finite number"},
           {"body: {min: [0, 2, 0], max: [1, 1, 1]}", "min is above its max in y"},
           {"body: {min: [0, 0, 0], max: [1,5, 1, 1]}", "max must be three numbers"},
           {"body: {min: [0, 0, 0], max: [7600, 1, 1]}", "give it in metres"},
           {"imu: {position: [0, 0, 0]}", "rpy_deg is missing"},
           {"imu: /imu/data", "imu must be `false`"},
           {"lidars: [{topic: /a}, {topic: a}]", "a is listed twice"},
           {"lidars: []", "lidars must list 1 to 32"},
           {"imu: false\n---\nwheels: false", "line 3: a second YAML document"},
           {"body: {min: [0, 0", "not valid YAML"},
           {std::string(5000, '['), "not valid YAML"},
           {"imu: false\nIMU: true", "line 2: imu is given twice"},
           {"wheels: {model: {type: differential, track: 1,6}}", "write decimal points"},
           {"wheels:\n model:\n  type: differential\n  track: 1,600", "decimals or thousands"},
           {"wheels: {model: {type: ackermann, track: 2}}", "needs its wheelbase"},
           {"just words", "must hold `key: value` pairs"},
           {std::string(2 << 20, '#'), "the limit is 1048576"}}) {
    EXPECT_THAT(ParseRig(text).status(), Says(message));
  }
}

TEST(RigFile, WrittenMountsReadBack) {
  EXPECT_TRUE(rc::check([] {
    const ScratchFolder scratch;
    const auto angle = [] { return Radians(45.0 * *rc::gen::inRange(-4, 5)); };
    const Pose mount =
        MakePose(Exp({0, 0, angle()}) * Exp({0, angle(), 0}) * Exp({angle(), 0, 0}), {1, -2, 0.5});
    RigConfig rig;
    rig.lidars = {{{"/front: #1", mount}}};
    rig.imu.reset();
    RC_ASSERT(WriteRigFile(scratch / "rig.yaml", rig).ok());
    const RigConfig read = ReadRigFile(scratch / "rig.yaml").value();
    RC_ASSERT(read.lidars.at(0).topic == "/front: #1");
    RC_ASSERT(read.lidars[0].base_from_sensor->isApprox(mount, 1e-8));
    RC_ASSERT(!read.imu.has_value() && read.wheels.has_value());
  }));
}

TEST(TrajectoryFile, ReadsTheSameHoweverItWasSavedOrSeparated) {
  std::vector<std::string> texts = Savings("# poses\n1700000000.123456789 1.5 -2 3 0 0 0 1\n\n");
  texts.insert(texts.end(), {"t,x,y,z,qx,qy,qz,qw\n1700000000.123456789,1.5,-2,3,0,0,0,1",
                             "1700000000.123456789, 1.5, -2, 3, 0, 0, 0, 1",
                             "1700000000,123456789;1,5;-2;3;0;0;0;1",
                             "1.700000000123456789e+09\t+1.5\t-2\t3\t0\t0\t0\t1"});
  for (const std::string& text : texts) {
    const Trajectory trajectory = ParseTrajectory(text).value();
    ASSERT_EQ(trajectory.poses.size(), 1);
    EXPECT_EQ(trajectory.poses[0].time, 1'700'000'000'123'456'789);
    EXPECT_EQ(trajectory.poses[0].pose.translation(), Eigen::Vector3d(1.5, -2, 3));
  }
}

TEST(TrajectoryFile, KittiRowsAreMatricesWithoutStamps) {
  const Trajectory read =
      ParseTrajectory("1 0 0 0 0 1 0 0 0 0 1 0\n0 -1 0 4 1 0 0 5 0 0 1 6\n").value();
  EXPECT_FALSE(read.has_stamps);
  EXPECT_TRUE(read.poses.at(1).pose.isApprox(LevelPose({4, 5, 6}, Radians(90))));
}

TEST(TrajectoryFile, MistakesNameTheLineAndTheCause) {
  for (const auto& [row, message] : std::vector<std::pair<std::string, std::string>>{
           {"2 0 0 0 0 0 1", "line 2: it has 7 numbers"},
           {"2 0 nan 0 0 0 0 1", "line 2: 'nan' is not a finite number"},
           {"2 0 0 0 0 0 0 0", "line 2: qx qy qz qw has length 0"},
           {"1 0 0 0 0 0 0 1", "line 2: the time 1.000000000 does not come after"},
           {"1700000000000000000 0 0 0 0 0 0 1", "is not in seconds"}}) {
    EXPECT_THAT(ParseTrajectory("1 0 0 0 0 0 0 1\n" + row).status(), Says(message));
  }
  EXPECT_THAT(ParseTrajectory("t x y z w i j k\n1 0 0 0 1 0 0 0").status(), Says("line 1"));
  EXPECT_THAT(ParseTrajectory("# only this\n").status(), Says("holds no poses"));
}

TEST(TrajectoryFile, StampsSurviveToTheNanosecond) {
  EXPECT_TRUE(rc::check([](std::int64_t bits, std::int16_t turn) {
    const StampedPose row{bits % 4'000'000'000'000'000'000,
                          MakePose(Exp({0.3, turn * 1e-3, -1}), {796543.21, 2487654.32, -3})};
    const StampedPose read = ParseTrajectory(TumRow(row)).value().poses.at(0);
    RC_ASSERT(read.time == row.time);
    RC_ASSERT((read.pose.matrix() - row.pose.matrix()).norm() < 2e-6);
  }));
}

TEST_F(RealSamples, TrajectoriesHaveTheirStatedNumberOfRows) {
  EXPECT_EQ(ReadTrajectory(Sample("formats/traj_kitti/KITTI_00_ORB.txt")).value().poses.size(),
            4541);
  EXPECT_EQ(ReadTrajectory(Sample("formats/traj_tum/georeferenced.tum")).value().poses.size(),
            1000);
}

}  // namespace
}  // namespace pilotage
