#include <cmath>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>
#include <pcl/io/lzf.h>
#include <rapidcheck.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/clouds/cloud_writer.h"
#include "storage/formats/pcd_writer.h"
#include "tests/storage/formats/samples.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using ::testing::HasSubstr;

absl::StatusOr<std::vector<MapPoint>> ReadAll(const std::filesystem::path& path) {
  std::vector<MapPoint> points;
  RETURN_IF_ERROR(
      ReadCloud(path, [&](const MapPoint& point) { points.push_back(point); }).status());
  return points;
}

absl::StatusOr<std::vector<MapPoint>> Parse(const std::string& bytes) {
  const ScratchFolder scratch;
  Overwrite(scratch / "cloud.pcd", bytes);
  return ReadAll(scratch / "cloud.pcd");
}

// Two points with padding, intensity first and wide coordinates.
std::string OddCloud(const std::string& encoding) {
  std::string out = absl::StrFormat(
      "VERSION 0.7\nFIELDS Intensity _ x y z\nSIZE 2 1 8 8 4\nTYPE U U F F F\nCOUNT 1 2 1 1 1\n"
      "WIDTH 0\nHEIGHT 0\nPOINTS 2\nDATA %s\n",
      encoding);
  if (encoding == "ascii") return out + "300 0 0 796543.211 2487654.322 1.5\r\n\n7 0 0 1 2 nan";
  std::vector<std::vector<std::string>> cells(2, std::vector<std::string>(5));
  for (const int i : {0, 1}) {
    Append<std::uint16_t>(cells[i][0], i == 0 ? 300 : 7);
    cells[i][1] = "..";
    Append(cells[i][2], i == 0 ? 796543.211 : 1);
    Append(cells[i][3], i == 0 ? 2487654.322 : 2);
    Append(cells[i][4], i == 0 ? 1.5F : NAN);
  }
  std::string body;
  for (int i = 0; i < 10; ++i) {
    body += encoding == "binary" ? cells[i / 5][i % 5] : cells[i % 2][i / 2];
  }
  if (encoding == "binary") return out + body;
  std::string packed(200, '\0');
  packed.resize(
      pcl::lzfCompress(body.data(), static_cast<unsigned>(body.size()), packed.data(), 200));
  AppendSize(out, packed.size());
  AppendSize(out, body.size());
  return out + packed;
}

class EveryEncoding : public ::testing::TestWithParam<std::string> {};
INSTANTIATE_TEST_SUITE_P(Pcd, EveryEncoding,
                         ::testing::Values("ascii", "binary", "binary_compressed"));

TEST_P(EveryEncoding, KeepsWideCoordinatesAndIntegerIntensity) {
  const std::vector<MapPoint> points = Parse(OddCloud(GetParam())).value();
  ASSERT_EQ(points.size(), 2);
  EXPECT_EQ(points[0].position, Eigen::Vector3d(796543.211, 2487654.322, 1.5));
  EXPECT_EQ(points[0].intensity, 300);
  EXPECT_TRUE(std::isnan(points[1].position.z()));
  EXPECT_EQ(points[1].intensity, 7);
}

TEST_P(EveryEncoding, RefusesEveryTruncationInSilence) {
  const std::string whole = OddCloud(GetParam());
  ::testing::internal::CaptureStderr();
  for (std::size_t size = 0; size < whole.size(); ++size) {
    EXPECT_THAT(Parse(whole.substr(0, size)).status(), Says("cloud.pcd: ")) << size;
  }
  EXPECT_EQ(::testing::internal::GetCapturedStderr(), "");
}

TEST_P(EveryEncoding, RefusesAHeaderThatClaimsMoreThanTheFileHolds) {
  const auto cloud = absl::StrReplaceAll(OddCloud(GetParam()), {{"POINTS 2", "POINTS 4000000000"}});
  EXPECT_THAT(Parse(cloud).status(), Says("4000000000 points"));
}

TEST_P(EveryEncoding, GivesAllPointsOrAnErrorWhenAByteChanges) {
  const std::string whole = OddCloud(GetParam());
  for (std::size_t i = 0; i < whole.size(); ++i) {
    for (const char byte : {'\0', '9', '\xff'}) {
      std::string changed = whole;
      changed[i] = byte;
      const auto points = Parse(changed);
      EXPECT_TRUE(!points.ok() || points->size() == 2) << i;
    }
  }
}

TEST(Pcd, CompressedCloudIsReadAcrossBatches) {
  constexpr int kPoints = 200'000;
  const auto value = [](int point, int axis) {
    return static_cast<float>(point / 3 % (700 << axis));
  };
  std::string body;
  for (int i = 0; i < 3 * kPoints; ++i) Append(body, value(i % kPoints, i / kPoints));
  std::string packed(2 * body.size(), '\0');
  packed.resize(pcl::lzfCompress(body.data(), static_cast<unsigned>(body.size()), packed.data(),
                                 static_cast<unsigned>(packed.size())));
  std::string file =
      "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 200000\nDATA binary_compressed\n";
  AppendSize(file, packed.size());
  AppendSize(file, body.size());
  const std::vector<MapPoint> points = Parse(file + packed).value();
  ASSERT_EQ(points.size(), kPoints);
  for (int i = 0; i < kPoints; ++i) {
    ASSERT_EQ(points[i].position, Eigen::Vector3d(value(i, 0), value(i, 1), value(i, 2))) << i;
  }
}

TEST(Pcd, BadTextNamesItsLine) {
  const std::string header = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 2\nDATA ascii\n1 2 3\n";
  EXPECT_THAT(Parse(header + "1 2,5 3\n").status(), Says("line 7: '2,5' is not a number"));
  EXPECT_THAT(Parse(header + "1 2\n").status(), Says("line 7 has 2 numbers"));
  EXPECT_THAT(Parse(header + "1 2 3\n4 5 6\n").status(), Says("has 3 points"));
}

TEST(Pcd, OtherFilesAreNamed) {
  EXPECT_THAT(Parse("#ROSBAG V2.0\nE").status(), Says("this is a ROS 1 bag"));
  EXPECT_THAT(Parse("FIELDS a b\nSIZE 4 4\nTYPE F F\nDATA binary\n").status(),
              Says("need fields x, y and z, but have: a b"));
}

TEST(Pcd, WrittenPointsReadBackToHalfAMillimetre) {
  EXPECT_TRUE(rc::check([] {
    const ScratchFolder scratch;
    const double reach_m = *rc::gen::element(100.0, 8191.0, 2e4, 1e7);
    std::vector<MapPoint> points;
    for (const int value : *rc::gen::arbitrary<std::vector<int>>()) {
      points.push_back({{reach_m * std::sin(value), reach_m * std::cos(value), 1}, 0.25F});
    }
    RC_ASSERT(WritePcd(scratch / "out.pcd", points).ok());
    const std::vector<MapPoint> read = ReadAll(scratch / "out.pcd").value();
    RC_ASSERT(read.size() == points.size());
    for (std::size_t i = 0; i < read.size(); ++i) {
      RC_ASSERT((read[i].position - points[i].position).norm() < 5e-4);
      RC_ASSERT(read[i].intensity == 0.25F);
    }
  }));
}

TEST(Pcd, LargeCloudIsReadAcrossBatchesAndAppearsOnlyOnCommit) {
  const ScratchFolder scratch;
  CloudWriter writer =
      CloudWriter::Create(scratch / "out.pcd", {.extra_fields = {"extra"}}).value();
  for (int i = 0; i < 150'000; ++i) ASSERT_TRUE(writer.Write({{i / 32.0, 0, 0}, 1}, {2}).ok());
  EXPECT_FALSE(std::filesystem::exists(scratch / "out.pcd"));
  ASSERT_TRUE(writer.Commit().ok());
  EXPECT_THAT(Contents(scratch / "out.pcd").substr(0, 99), HasSubstr("x y z intensity extra\n"));
  const std::vector<MapPoint> read = ReadAll(scratch / "out.pcd").value();
  ASSERT_EQ(read.size(), 150'000);
  for (int i = 0; i < 150'000; ++i) ASSERT_EQ(read[i].position.x(), i / 32.0);
}

TEST_F(RealSamples, CloudsHaveTheirStatedNumberOfPoints) {
  for (const auto& [name, points] : std::vector<std::pair<const char*, std::size_t>>{
           {"formats/pcd/bunny.pcd", 397},
           {"formats/pcd/pypcd4_ascii_organized.pcd", 8},
           {"formats/pcd/pypcd4_ascii_with_empty_points.pcd", 0},
           {"formats/pcd/pypcd4_binary.pcd", 213},
           {"formats/pcd/pypcd4_binary_compressed.pcd", 213},
           {"formats/pcd/robosense_e1_ascii.pcd", 14007},
           {"formats/pcd/velodyne_vlp16_binary.pcd", 14831},
           {"nclt-revisit/first/scans/255.pcd", 2195}}) {
    EXPECT_EQ(ReadAll(Sample(name)).value().size(), points) << name;
  }
}

}  // namespace
}  // namespace pilotage
