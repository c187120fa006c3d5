#include <string>
#include <utility>
#include <vector>

#include <absl/strings/str_format.h>

#include "storage/formats/tables/detections_file.h"
#include "storage/formats/tables/tracks_file.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using Cases = std::vector<std::pair<std::string, std::string>>;

constexpr const char* kHeader = "t,class,x,y,z,length,width,height,yaw,score\n";

std::string Row(double time_s, const std::string& kind = "car") {
  return absl::StrFormat("%.4f,%s,10,-2,1,4,2,1.5,0,0.5\n", time_s, kind);
}

class ObjectTables : public ::testing::Test {
 protected:
  std::filesystem::path Saved(const std::string& text) const {
    Overwrite(scratch / "objects.csv", text);
    return scratch / "objects.csv";
  }

  std::vector<Detections> Frames(const std::string& text) const {
    DetectionsReader reader = DetectionsReader::Open(Saved(text)).value();
    std::vector<Detections> frames;
    while (const std::optional<Detections> frame = reader.Next().value()) frames.push_back(*frame);
    return frames;
  }

  const ScratchFolder scratch;
};

TEST_F(ObjectTables, DetectionsReadTheSameHoweverTheyWereSaved) {
  for (const std::string& text : {kHeader + Row(1.5), Row(1.5),
                                  std::string("\xEF\xBB\xBF"
                                              "Confidence;Label;T [ms];X;Y;Z;L;W;H;Yaw [deg]\r\n"
                                              "0,5;\"VAN\";1500;10;-2;1;4;2;1,5;0\r\n")}) {
    const Detections frame = Frames(text).at(0);
    const Detection& found = frame.found.at(0);
    EXPECT_EQ(frame.time, 1'500'000'000) << text;
    EXPECT_EQ(found.kind, ObjectClass::kCar) << text;
    EXPECT_EQ(found.box.centre, Eigen::Vector3d(10, -2, 1)) << text;
    EXPECT_EQ(found.box.size, Eigen::Vector3d(4, 2, 1.5)) << text;
    EXPECT_EQ(found.score, 0.5) << text;
  }
}

TEST_F(ObjectTables, UnknownClassesAreOtherWithOneWarning) {
  const std::string text =
      kHeader + Row(1, "Pedestrian") + Row(1, "Straddle carrier") + Row(1, "crane") + Row(1, "3");
  const std::vector<Detection> found = Frames(text).at(0).found;
  EXPECT_EQ(found.at(0).kind, ObjectClass::kPerson);
  EXPECT_EQ(found.at(1).kind, ObjectClass::kCarrier);
  EXPECT_EQ(found.at(2).kind, ObjectClass::kOther);
  EXPECT_THAT(DetectionsReader::Open(Saved(text))->warnings(),
              ElementsAre(HasSubstr(
                  "2 boxes are taken as `other`, as their class is not known: '3', 'crane'")));
}

TEST_F(ObjectTables, GapsAreFilledWithEmptyFramesAtTheUsualPeriod) {
  std::string listed;
  for (const Detections& frame : Frames(kHeader + Row(1) + Row(1.0005) + Row(1.1) + Row(1.41))) {
    listed += absl::StrFormat("%g:%d ", Seconds(frame.time), frame.found.size());
  }
  EXPECT_EQ(listed, "1:2 1.1:1 1.2:0 1.3:0 1.41:1 ");
  EXPECT_EQ(Frames(kHeader + Row(1) + Row(1.1) + Row(1e9)).size(), 203);
}

TEST_F(ObjectTables, FaultyDetectionsAreRefusedAtOnceWithLineAndCause) {
  std::string crowd;
  for (std::size_t i = 0; i < kMaxDetections; ++i) crowd += Row(1);
  for (const auto& [rows, message] :
       Cases{{Row(0.5), "line 3: the time 0.500000000 comes before 1.000000000"},
             {"2,car,10,0,1,4,2,1.5,0,87\n", "line 3: the score 87 is not from 0 to 1"},
             {"2,car,10,0,1,4,0,1.5,0,1\n", "line 3: the box is 4 by 0 by 1.5 m"},
             {"2,car,5e5,0,1,4,2,1.5,0,1\n", "give its centre in the base frame"},
             {"2,car,10,0,1,4,2,1.5,90,1\n", "line 3: a yaw of 90 is not in radians"},
             {"2,car,nan,0,1,4,2,1.5,0,1\n", "line 3: 'nan' is not a finite number"},
             {crowd, "line 1002: the frame at 1.000000000 has more than 1000 boxes"}}) {
    EXPECT_THAT(DetectionsReader::Open(Saved(kHeader + Row(1) + rows)).status(), Says(message));
  }
  EXPECT_THAT(DetectionsReader::Open(Saved("t,x,y,z\n1,2,3,4\n")).status(),
              Says("lacks length, width"));
  EXPECT_THAT(DetectionsReader::Open(Saved("t,x,id,moving\n1,2,3,1\n")).status(),
              Says("this is a tracks file"));
}

TEST_F(ObjectTables, TracksComeBackAsTheyWereWritten) {
  const Object truck{
      7, ObjectClass::kTruck, {{500000.125, 6e6, 2}, {16.5, 2.5, 4}, -0.5}, {3, -1}, true, 0.75};
  TracksWriter writer = TracksWriter::Create(scratch / "tracks.csv").value();
  ASSERT_TRUE(writer.Write(1'700'000'000'123'456'789, {&truck, 1}).ok() && writer.Commit().ok());
  EXPECT_EQ(Contents(scratch / "tracks.csv"),
            "t,class,x,y,z,length,width,height,yaw,score,id,vx,vy,moving\n"
            "1700000000.123456789,truck,500000.1250,6000000.0000,2.0000,16.5000,2.5000,4.0000,"
            "-0.5000,0.7500,7,3.0000,-1.0000,1\n");
  const ObjectFrame frame = ReadTracks(scratch / "tracks.csv").value().frames.at(0);
  const Object& read = frame.objects.at(0);
  EXPECT_EQ(frame.time, 1'700'000'000'123'456'789);
  EXPECT_TRUE(read.id == 7 && read.kind == truck.kind && read.moving &&
              read.velocity == truck.velocity && read.box.centre == truck.box.centre &&
              read.box.size == truck.box.size);
}

TEST_F(ObjectTables, TracksNeedFewColumnsAndNoOrderButDistinctIds) {
  const Tracks tracks = ReadTracks(Saved("id,t,x,y\n1,2,0,0\n1,1,0,0\n2,2,5,0\n")).value();
  EXPECT_EQ(tracks.frames.at(0).time, 1'000'000'000);
  EXPECT_EQ(tracks.frames.at(1).objects.size(), 2);
  EXPECT_FALSE(tracks.has_velocity || tracks.has_moving);
  EXPECT_THAT(ReadTracks(Saved("id,t,x,y\n1,2,0,0\n1,2,5,0\n")).status(),
              Says("line 3: id 1 is there twice"));
  EXPECT_THAT(ReadTracks(Saved("id,t,x,y,moving\n1,2,0,0,2\n")).status(),
              Says("line 2: moving is '2'"));
}

TEST_F(ObjectTables, ATrajectoryWithAnIdIsNoTracksFile) {
  EXPECT_TRUE(IsTracksFile(Saved("id,t,x,y\n1,2,0,0\n")));
  EXPECT_FALSE(IsTracksFile(Saved("id,t,x,y,z,qx,qy,qz,qw\n1,2,0,0,0,0,0,0,1\n")));
}

}  // namespace
}  // namespace pilotage
