#include <string>
#include <vector>

#include <absl/strings/str_format.h>
#include <rapidcheck.h>

#include "core/status_macros.h"
#include "storage/formats/tables/sensor_tables.h"
#include "storage/formats/text_file.h"
#include "storage/formats/trajectory_file.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using Cases = std::vector<std::pair<std::string, std::string>>;

template <typename Read>
auto Parse(const std::string& text, const Read& read) {
  const ScratchFolder scratch;
  Overwrite(scratch / "table.csv", text);
  return read(scratch / "table.csv");
}

absl::StatusOr<std::vector<ImuSample>> ReadImu(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const std::unique_ptr<SensorCursor> cursor, OpenImuTable(path));
  std::vector<ImuSample> samples;
  while (true) {
    ASSIGN_OR_RETURN(const std::optional<RawMessage> message, cursor->Next());
    if (!message) return samples;
    samples.push_back(std::get<ImuMessage>(message->content).sample);
  }
}

TEST(Table, ReadsTheSameHoweverItWasLaidOut) {
  const std::string row = "1700000000.123456789,1.5,-2,9.80665,0,0,0.25\n";
  const std::string header = "t,ax,ay,az,wx,wy,wz\n";
  const std::vector<std::string> layouts = {
      header + row,
      row,
      "ax,ay,az,wx,wy,wz,#timestamp\n1.5,-2,9.80665,0,0,0.25,1700000000123456789",
      "# " + header + row,
      "IMU log, run 5\n\nTime of export: noon\nValues,,,,,,\n" + header + "\n" + row + ",,,\n",
      "```csv\n" + header + row + "```\n",
      header + "s,m/s\u00b2,m/s^2,m s^-2,rad/s,-,\n" + row,
      "sep=;\nT;AX;AY;AZ;WX;WY;WZ;\n1700000000,123456789;1,5;-2;9,80665;0;0;0,25;\n",
      "\"t\",ax,ay,az,wx,wy,wz\n\"1700000000,123456789\",\"1,5\",-2,\"9,80665\",0,0,\"0,25\"",
      std::string("wz\tnote\twy\twx\taz\tay\tax\tTime\n"
                  "0.25\t\t0\t0\t9.80665\t\u22122\t1.5\t2023-11-14T23:13:20.123456789+01:00"),
      ",t,note,ax,ay,az,wx,wy,wz\n0,1700000000.123456789,\"a, #2\",1.5,-2,9.80665,0,0,0.25",
      std::string("t_ms  ax [m s^-2] ay  az (g) wx wy wz/dps\n"
                  "1700000000123.456789 1.5 -2 1 0 0 14.32394487827058"),
      std::string(
          "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y,w_RS_S_z,a_RS_S_x,a_RS_S_y,a_RS_S_z\n"
          "1700000000123456789,0,0,0.25,1.5,-2,9.80665")};
  for (const std::string& text : layouts) {
    SCOPED_TRACE(text);
    const absl::StatusOr<std::vector<ImuSample>> read = Parse(text, ReadImu);
    ASSERT_TRUE(read.ok()) << read.status();
    ASSERT_EQ(read->size(), 1);
    EXPECT_EQ(read->front().time, 1'700'000'000'123'456'789);
    EXPECT_TRUE(read->front().specific_force.isApprox(Eigen::Vector3d(1.5, -2, 9.80665)));
    EXPECT_TRUE(read->front().angular_velocity.isApprox(Eigen::Vector3d(0, 0, 0.25)));
  }
}

TEST(Table, WhatIsUnclearNamesTheLineAndTheCause) {
  const std::string commas = "t,ax,ay,az,wx,wy,wz\n";
  const std::string semicolons = "t;ax;ay;az;wx;wy;wz\n";
  for (const auto& [text, message] :
       Cases{{commas + "1,5,0,0,9,8,0,0,0",
              "table.csv: line 2: it has 9 numbers, but the header has 7"},
             {commas + "1,0,0,9,0,0,0\n2,0,0,9", "line 3: it has 4 numbers"},
             {commas + "n/a,0,0,9,0,0,0", "line 2: 'n/a' is not a finite number"},
             {commas + "#N/A,0,0,9,0,0,0", "line 2: '#N/A' is not a finite number"},
             {commas + "1,0,,9,0,0,0", "line 2: column 3 is empty"},
             {commas + "\"1,234.5\",0,0,9,0,0,0", "without thousands separators"},
             {commas + "1700000000000,0,0,9,0,0,0", "line 2: '1700000000000' is not in seconds"},
             {commas + "lost\n1,0,0,9,0,0,0", "line 2: it holds neither numbers nor a unit"},
             {commas, "holds no rows"},
             {semicolons + "1.234;0;0;9;0;0;0\n2;0;0;9,8;0;0;0", "'1.234' may have decimals or"},
             {semicolons + "1;0;9,8;0;0;0", "line 2: it has 6 numbers"},
             {"t,ax,ay,az,wx,wy\n1,0,0,9,0,0", "line 1: the header lacks wz"},
             {"a,b,c,d,e,f,g\n1,0,0,9,0,0,0", "line 1: the header lacks t, ax"},
             {"t,ax,ay,az,wx,wy,wz,AZ\n1,0,0,9,0,0,0,9", "line 1: both 'az' and 'AZ'"},
             {"t,ax [Gal],ay,az,wx,wy,wz\n1,0,0,9,0,0,0", "line 1: the unit '[Gal]' of ax"},
             {"1,0,0,9,0,0,0,0", "line 1: it has 8 numbers, and no header"},
             {commas + std::string(1 << 17, '1'), "line 2: it is too long"}}) {
    EXPECT_THAT(Parse(text, ReadImu).status(), Says(message));
  }
}

TEST(Table, ListsOfTimesReadTheSame) {
  const auto read = [](const std::filesystem::path& path) { return ReadStamps(path); };
  for (const char* text :
       {"1.5\n2.25", "1,5\n2,25\n", "Time log\n1,5\n\n2,25", "t [ms]\n1500\n2250",
        "# the time of each scan\n1.5\n2.25", "scan,time\n0,1.5\n1,2.25",
        "#timestamp [ns],filename\n1500000000,a.pcd\n2250000000,b.pcd",
        "1970-01-01 00:00:01.5\n1970-01-01 00:00:02.25"}) {
    EXPECT_EQ(Parse(text, read).value_or(std::vector<TimeNs>()),
              (std::vector<TimeNs>{1'500'000'000, 2'250'000'000}))
        << text;
  }
  EXPECT_THAT(Parse("0 1.5\n1 2.25", read).status(), Says("give one time a row"));
}

TEST(Table, TrajectoriesFollowTheirHeaderOrTheirWidth) {
  const std::string euroc = "1403636580838555648,4,5,6,0.6,0,0,0.8";
  const std::string names =
      "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
      "q_RS_z []\n";
  for (const std::string& text : std::vector<std::string>{
           names + euroc, euroc + ",0,0,0,0,0,0,0,0,0",
           "t x y z qw qx qy qz\n1403636580.838555648 4 5 6 0.6 0 0 0.8",
           "# t x y z qw qx qy qz\n1403636580.838555648 4 5 6 0.6 0 0 0.8",
           "when a.x a.y a.z a.qx a.qy a.qz a.qw\n1403636580.838555648 4 5 6 0 0 0.8 0.6",
           "# the time of each pose is in seconds\n1403636580.838555648\t\t4 5 6 0 0 0.8 0.6"}) {
    const absl::StatusOr<Trajectory> read = Parse(text, ReadTrajectory);
    ASSERT_TRUE(read.ok()) << read.status();
    EXPECT_EQ(read->poses.at(0).time, 1'403'636'580'838'555'648);
    EXPECT_TRUE(read->poses[0].pose.isApprox(LevelPose({4, 5, 6}, 2 * std::atan2(0.8, 0.6))))
        << text;
  }
  // Eight bare columns do not say where qw is.
  EXPECT_THAT(Parse(euroc, ReadTrajectory).status(), Says("name its unit in a header"));
  EXPECT_THAT(Parse("t,x,y,status,protection_m\n1,,,initializing,", ReadTrajectory).status(),
              Says("--states file"));
}

TEST(Table, ACommentThatFailsAsAHeaderDoesNotSpoilATumFile) {
  const std::string rows = "\n1403636580.25 4 5 6 0 0 0.8 0.6\n1403636580.3 4 5 6 0 0 0.8 0.6\n";
  for (const std::string comment :
       {"# poses as time x y z and quaternion", "# time x y z x y z w",
        "# timestamp(sec.nsec) tx ty tz qx qy qz qw", "# t x(east) y(north) z(up) qx qy qz qw",
        "#timestamp [ns] x y z qx qy qz qw"}) {
    const absl::StatusOr<Trajectory> read = Parse(comment + rows, ReadTrajectory);
    ASSERT_TRUE(read.ok()) << read.status();
    EXPECT_EQ(read->poses.at(0).time, 1'403'636'580'250'000'000);
    EXPECT_TRUE(read->poses[0].pose.isApprox(LevelPose({4, 5, 6}, 2 * std::atan2(0.8, 0.6))));
  }
  for (const std::string comment : {"# time x y z w x y z", "# sec x y z qw qx qy qz"}) {
    EXPECT_THAT(Parse(comment + rows, ReadTrajectory).status(), Says("line 1"));
  }
  EXPECT_THAT(Parse(rows + std::string(9, '\0'), ReadTrajectory).status(),
              Says("zero bytes follow line 3"));
}

TEST(LineReader, LinesAreWholeWhereverTheBlocksEnd) {
  const auto read = [](const std::filesystem::path& path) {
    return ReadTextFile(path, "text", 1 << 20);
  };
  for (std::size_t length = 32'762; length < 32'770; ++length) {
    const std::u16string wide =
        u"\ufeff" + std::u16string(length, u'a') + u"\U0001F6A2\r\nb\r\r\nc";
    const std::string bytes(reinterpret_cast<const char*>(wide.data()), 2 * wide.size());
    EXPECT_TRUE(Parse(bytes, read).value() == std::string(length, 'a') + "\U0001F6A2\nb\nc\n");
    EXPECT_THAT(Parse(bytes + "x", read).status(), Says("cannot be decoded"));
  }
}

TEST(Table, AnyOrderAndSeparatorGiveTheSameSample) {
  EXPECT_TRUE(rc::check([](std::uint32_t seed, std::int64_t bits, std::int16_t value) {
    const TimeNs time = bits % 4'000'000'000'000'000'000;
    const double force = value / 16.0;
    Cases columns = {{"t", FormatStamp(time)},
                     {"ax", absl::StrFormat("%.4f", force)},
                     {"ay", "1"},
                     {"az", "2"},
                     {"wx", "3"},
                     {"wy", "4"},
                     {"wz", "5"},
                     {"id", "k"}};
    std::shuffle(columns.begin(), columns.end(), std::minstd_rand(seed));
    const std::string separator = *rc::gen::element<std::string>(",", ";", "\t", " ", ", ");
    std::string header;
    std::string row;
    for (const auto& [name, cell] : columns) {
      header.append(name).append(separator);
      row.append(cell).append(separator);
    }
    if (separator[0] != ',' && *rc::gen::arbitrary<bool>())
      std::replace(row.begin(), row.end(), '.', ',');
    const ImuSample read = Parse(header + "\n" + row, ReadImu).value().at(0);
    RC_ASSERT(read.time == time);
    RC_ASSERT(read.specific_force.isApprox(Eigen::Vector3d(force, 1, 2)));
    RC_ASSERT(read.angular_velocity.isApprox(Eigen::Vector3d(3, 4, 5)));
  }));
}

}  // namespace
}  // namespace pilotage
