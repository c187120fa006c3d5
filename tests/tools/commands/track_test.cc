#include <optional>
#include <string>

#include "storage/formats/bag_writer.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/tables/tracks_file.h"
#include "storage/formats/trajectory_file.h"
#include "tests/tools/commands/program.h"
#include "tools/sim/simulation.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::StartsWith;

constexpr const char* kHeader = "t,class,x,y,z,length,width,height,yaw,score\n";
constexpr const char* kTrackBoxes =
    "track --detections boxes.csv --poses poses.tum --out tracks.csv";

class TrackTest : public ProgramTest {
 protected:
  // We drive along y at 5 m/s from 100 s to 105 s, past a parked truck and behind a car at 7 m/s.
  // The detector's stamps lie between the poses', and it finds nothing in frame 30.
  void WriteRoad(int frames = 50, double clock_offset_s = 0) const {
    std::string poses;
    for (int i = 0; i <= 10; ++i) {
      poses += TumRow({Nanoseconds(100 + i * 0.5), LevelPose({0, i * 2.5, 0}, Radians(90))});
    }
    std::string boxes = kHeader;
    std::string truth = "t,id,x,y,vx,vy,moving\n";
    for (int i = 0; i < frames; ++i) {
      const double s = 0.03 + i * 0.1;
      truth += absl::StrFormat("%f,1,0,%f,0,7,1\n%f,2,-4,30,0,0,0\n", 100 + s, 15 + 7 * s, 100 + s);
      if (i == 30) continue;
      const double stamp_s = 100 + s + clock_offset_s;
      boxes += absl::StrFormat("%f,Van,%f,0,1,4.5,2,2,0,0.9\n%f,bus,%f,4,2,12,2.5,4,0,0.9\n",
                               stamp_s, 15 + 2 * s, stamp_s, 30 - 5 * s);
    }
    Overwrite(scratch / "poses.tum", poses);
    Overwrite(scratch / "boxes.csv", boxes);
    Overwrite(scratch / "truth.csv", truth);
  }

  // The vehicle stands for these 2 s. Its detector reports a car 20 m ahead, leaving at 3 m/s.
  void WriteRecording() const {
    sim::Scenario scenario = sim::NamedScenario("lanes").value();
    scenario.duration_s = 2;
    scenario.traffic.headway_s = 0;
    sim::Simulation simulation(scenario, 1);
    BagWriter bag = BagWriter::Create(scratch / "drive.bag", simulation.rig()).value();
    while (const std::optional<Measurement> next = simulation.Next()) {
      ASSERT_TRUE(bag.Write(*next, simulation.arrival_time()).ok());
    }
    RigConfig rig;
    rig.body = simulation.rig().body;
    ASSERT_TRUE(bag.Commit().ok() && WriteRigFile(scratch / "rig.yaml", rig).ok());
    std::string boxes = kHeader;
    for (int i = 2; i < 20; ++i) {
      boxes += absl::StrFormat("%s,car,%f,0,1,4.5,2,2,0,0.9\n",
                               FormatStamp(simulation.start_time() + Nanoseconds(i * 0.1)),
                               20 + 0.3 * i);
    }
    Overwrite(scratch / "boxes.csv", boxes);
  }

  std::vector<ObjectFrame> Written() const {
    return ReadTracks(scratch / "tracks.csv").value().frames;
  }
};

TEST_F(TrackTest, WrongCallsExitWithTwo) {
  for (const char* call :
       {"track --out t", "track --detections d --out t", "track --poses p --out t", "track b",
        "track b --detections d --poses p --out t",
        "track --detections d --poses p --map m --out t", "track b --init=1,2,3,4 --out t",
        "track b --out t --plot p.svg", "eval a b --within 0", "eval a b --within nan"}) {
    EXPECT_THAT(Run(call), Exits(2)) << call;
  }
}

TEST_F(TrackTest, BoxesAloneGiveTracksInThePosesFrameAtTheFramesStamps) {
  WriteRoad();
  ASSERT_THAT(Run(kTrackBoxes + std::string(" --plot plan.png")),
              Exits(0, "2 objects tracked, of which 1 moved: truck 1 (0 moved), car 1 (1 moved)"));
  const std::vector<ObjectFrame> frames = Written();
  ASSERT_GE(frames.size(), 45);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    EXPECT_EQ(frames[frames.size() - 1 - i].time, 104'930'000'000 - i * 100'000'000);
  }
  const Object& car = frames.back().objects.at(0);
  EXPECT_LT((car.box.centre - Eigen::Vector3d(0, 49.51, 1)).norm(), 0.1);
  EXPECT_LT((car.velocity - Eigen::Vector2d(0, 7)).norm(), 0.1);
  EXPECT_THAT(Contents(scratch / "plan.png"), StartsWith("\x89PNG"));
  EXPECT_THAT(Run("eval tracks.csv truth.csv --json"),
              AllOf(Exits(0), ::testing::ContainsRegex("\"mota\": (1|0\\.9)"),
                    HasSubstr("\"false_tracks\": 0,\n  \"id_switches\": 0")));
}

TEST_F(TrackTest, LaterBoxesChangeNoEarlierRow) {
  WriteRoad(35);
  ASSERT_THAT(Run(kTrackBoxes), Exits(0, "2 objects"));
  const std::string earlier = Contents(scratch / "tracks.csv");
  WriteRoad();
  ASSERT_THAT(Run(kTrackBoxes), Exits(0));
  EXPECT_THAT(Contents(scratch / "tracks.csv"), StartsWith(earlier));
}

TEST_F(TrackTest, ClocksThatDisagreeAreMeasured) {
  WriteRoad(50, 37);
  EXPECT_THAT(Run(kTrackBoxes), Exits(1, "poses.tum, which starts 37.030 s earlier"));
  EXPECT_THAT(NamesIn(scratch.path()), ElementsAre("boxes.csv", "poses.tum", "truth.csv"));
  WriteRoad(50, -1);
  EXPECT_THAT(Run(kTrackBoxes), AllOf(Exits(0, "0.970 s before the start of poses.tum"),
                                      HasSubstr("10 frames with boxes are left out")));
}

TEST_F(TrackTest, NoOutputReplacesAnInput) {
  WriteRoad();
  for (const char* call : {"track --detections boxes.csv --poses poses.tum --out boxes.csv",
                           "odometry b --detections boxes.csv --out t --objects boxes.csv"}) {
    EXPECT_THAT(Run(call), Exits(1, "would change boxes.csv"));
  }
}

TEST_F(TrackTest, AReplayTakesTheUsersBoxesWhicheverCommandRunsIt) {
  WriteRecording();
  const std::string inputs = " drive.bag --rig rig.yaml --detections boxes.csv ";
  ASSERT_THAT(Run("track" + inputs + "--out tracks.csv --plot plan.png"),
              Exits(0, "car 1 (1 moved)"));
  const Object car = Written().back().objects.at(0);
  EXPECT_NEAR(car.box.centre.x(), 25.8, 0.5);
  EXPECT_NEAR(car.velocity.x(), 3, 0.3);
  ASSERT_THAT(Run("odometry" + inputs + "--out t --objects objects.csv"), Exits(0));
  EXPECT_EQ(Contents(scratch / "objects.csv"), Contents(scratch / "tracks.csv"));
  WriteRoad();
  EXPECT_THAT(Run("track" + inputs + "--out other.csv"),
              Exits(1, "outside the time of the recording"));
}

TEST_F(TrackTest, EvalHeedsTheGateAndLeavesOutWhatTheFilesLack) {
  Overwrite(scratch / "a.csv", "t,id,x,y\n1,1,2,0\n");
  Overwrite(scratch / "b.csv", "t,id,x,y\n1,5,0,0\n");
  Overwrite(scratch / "poses.tum", "1 0 0 0 0 0 0 1\n");
  EXPECT_THAT(Run("eval a.csv b.csv --json"), Exits(0, "\"mota\": -1,\n  \"motp_m\": null"));
  EXPECT_THAT(
      Run("eval a.csv b.csv --json --within 2.5"),
      AllOf(Exits(0, "\"mota\": 1,\n  \"motp_m\": 2,"), HasSubstr("\"speed_error_mps\": null")));
  EXPECT_THAT(Run("eval a.csv b.csv --align"), Exits(1, "are for trajectories"));
  EXPECT_THAT(Run("eval a.csv poses.tum"), Exits(1, "tracks need at least the columns t,id,x,y"));
}

}  // namespace
}  // namespace pilotage
