#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <random>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>
#include <rapidcheck.h>

#include "core/map/tile_builder.h"
#include "core/status_macros.h"
#include "storage/format_version.h"
#include "storage/formats/bytes.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/clouds/autoware_map.h"
#include "storage/formats/clouds/cloud_writer.h"
#include "storage/formats/clouds/tile_spill.h"
#include "storage/map_backup.h"
#include "storage/map_info_codec.h"
#include "tests/storage/file_size_limit.h"
#include "tests/storage/formats/samples.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

struct WholeCloud {
  CloudDescription about;
  std::vector<MapPoint> points;
};

absl::StatusOr<WholeCloud> ReadWhole(const std::filesystem::path& path) {
  WholeCloud cloud;
  const auto keep = [&](const MapPoint& point) { cloud.points.push_back(point); };
  ASSIGN_OR_RETURN(cloud.about, ReadCloud(path, keep));
  return cloud;
}

absl::StatusOr<WholeCloud> Parse(const std::string& bytes) {
  const ScratchFolder scratch;
  Overwrite(scratch / "cloud", bytes);
  return ReadWhole(scratch / "cloud");
}

void ExpectEveryTruncationRefused(const std::string& whole) {
  for (std::size_t size = 0; size < whole.size(); ++size) {
    EXPECT_THAT(Parse(whole.substr(0, size)).status(), Says("cloud: ")) << size;
  }
}

Georeference Utm(int zone) { return {.projection = Projection::kUtm, .utm_zone = zone}; }

// A face before two vertices, which have a list among their properties.
std::string OddPly(const std::string& encoding) {
  std::string out = "ply\r\nformat " + encoding +
                    " 1.0\r\ncomment made up\r\nelement face 1\r\n"
                    "property list uchar int vertex_indices\r\nelement vertex 2\r\n"
                    "property double x\r\nproperty list ushort uchar seen_by\r\n"
                    "property float64 y\r\nproperty float z\r\nproperty ushort intensity\r\n"
                    "end_header\r\n";
  if (encoding == "ascii") return out + "2 0 1\n796543.211 2 8 9 2487654.322 1.5 300\n\n1 0 2 3 7";
  const auto add = [&](auto... values) {
    const auto one = [&](auto value) {
      Append(out, value);
      if (encoding == "binary_big_endian") std::reverse(out.end() - sizeof(value), out.end());
    };
    (one(values), ...);
  };
  add('\2', 0, 1);
  add(796543.211, std::uint16_t{2}, 'a', 'b', 2487654.322, 1.5F, std::uint16_t{300});
  add(1.0, std::uint16_t{0}, 2.0, 3.F, std::uint16_t{7});
  return out;
}

TEST(Ply, EveryEncodingPassesOverListsAndEarlierElements) {
  for (const char* encoding : {"ascii", "binary_little_endian", "binary_big_endian"}) {
    SCOPED_TRACE(encoding);
    const WholeCloud cloud = Parse(OddPly(encoding)).value();
    ASSERT_EQ(cloud.points.size(), 2);
    EXPECT_EQ(cloud.points[0].position, Eigen::Vector3d(796543.211, 2487654.322, 1.5));
    EXPECT_EQ(cloud.points[0].intensity, 300);
    EXPECT_EQ(cloud.points[1].position, Eigen::Vector3d(1, 2, 3));
    EXPECT_THAT(cloud.about.fields,
                ElementsAre("x:float64", "y:float64", "z:float32", "intensity:uint16"));
    ExpectEveryTruncationRefused(OddPly(encoding));
  }
}

TEST(Ply, CountsAreNotTrusted) {
  const auto with = [](const char* from, const char* to) {
    return Parse(absl::StrReplaceAll(OddPly("binary_big_endian"), {{from, to}})).status();
  };
  EXPECT_THAT(with("face 1", "face 18446744073709551615"), Says("cut short"));
  EXPECT_THAT(with("vertex 2", "vertex 99999999999999"), Says("over the limit"));
  EXPECT_THAT(with("list uchar", "list float"), Says("line 5"));
}

TEST(Ply, WrittenPointsReadBackExactly) {
  EXPECT_TRUE(rc::check([](const std::vector<int>& values) {
    const ScratchFolder scratch;
    CloudWriter writer =
        CloudWriter::Create(scratch / "a", {CloudFormat::kPly, true, {"b"}}).value();
    for (const int value : values) RC_ASSERT(writer.Write({{value / 1e3, 1, 2}, 3}, {4}).ok());
    RC_ASSERT(writer.Commit().ok());
    const WholeCloud cloud = ReadWhole(scratch / "a").value();
    RC_ASSERT(cloud.points.size() == values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      RC_ASSERT(cloud.points[i].position.x() == values[i] / 1e3);
    }
  }));
}

TEST(Scan, KeepsEveryFieldAndEveryDigitOfItsTime) {
  const ScratchFolder scratch;
  Overwrite(scratch / "scan",
            "FIELDS x y z t\nSIZE 4 4 4 8\nTYPE F F F U\nWIDTH 1\nHEIGHT 2\nDATA ascii\n"
            "1 2 3 1700000000123456789\n4 5 6 7\n");
  const PackedScan scan = ReadScan(scratch / "scan").value();
  EXPECT_EQ(scan.width, 1);
  EXPECT_EQ(scan.height, 2);
  ASSERT_EQ(scan.data.size(), 2 * scan.point_step);
  EXPECT_EQ(Load<std::uint64_t>(&scan.data[scan.fields.at(3).offset]), 1700000000123456789);
  Overwrite(scratch / "scan",
            "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 99999999\nDATA binary\n");
  EXPECT_THAT(ReadScan(scratch / "scan").status(), Says("256 MiB"));
}

TEST(Precision, LossToFloatsIsFoundWhateverHoldsThemNow) {
  const auto warnings = [](int size, bool text, bool rounded) {
    std::string file =
        absl::StrFormat("FIELDS x y z\nSIZE %d %d 4\nTYPE F F F\nPOINTS 300\nDATA %s\n", size, size,
                        text ? "ascii" : "binary");
    for (int i = 0; i < 300; ++i) {
      for (const double exact : {796543.21 + 0.013 * i, 2487654.32 + 0.017 * i}) {
        const double value = rounded ? static_cast<float>(exact) : exact;
        if (text)
          file += rounded ? absl::StrFormat("%.8g ", value) : absl::StrFormat("%.3f ", value);
        if (!text && size == 4) Append(file, static_cast<float>(value));
        if (!text && size == 8) Append(file, value);
      }
      file += text ? "0\n" : std::string(4, '\0');
    }
    return Parse(file).value().about.warnings;
  };
  const auto gives_the_step = ElementsAre(HasSubstr("steps by 0.25 m"));
  EXPECT_THAT(warnings(4, false, true), gives_the_step);
  EXPECT_THAT(warnings(8, false, true), gives_the_step);
  EXPECT_THAT(warnings(4, true, true), gives_the_step);
  EXPECT_THAT(warnings(8, false, false), IsEmpty());
  EXPECT_THAT(warnings(4, true, false), IsEmpty());
}

// LAS 1.4 with one point, at (500001, 5000002, -3) of its units, and one record after it.
std::string Las(int format, int point_bytes, int record_id, const std::string& record) {
  std::string out(375 + point_bytes + 60, '\0');
  const auto put = [&](std::size_t at, auto value) {
    std::memcpy(&out[at], &value, sizeof(value));
  };
  const std::size_t late = 375 + point_bytes;
  out.replace(0, 4, "LASF").replace(24, 2, "\1\4").replace(late + 2, 15, "LASF_Projection");
  put(94, std::uint16_t{375});
  put(96, 375);
  put(104, static_cast<std::uint8_t>(format));
  put(105, static_cast<std::uint16_t>(point_bytes));
  put(131, std::array{1e-3, 1e-3, 1e-3, 5e5, 5e6, 0.0});
  put(235, late);
  put(243, 1);
  put(247, std::uint64_t{1});
  put(375, std::array{1000, 2000, -3000, 77});
  put(late + 18, static_cast<std::uint16_t>(record_id));
  put(late + 20, record.size());
  return out + record;
}

std::string LasWithKeys(const std::vector<std::pair<int, int>>& keys, int format = 6,
                        int point_bytes = 30) {
  std::string record;
  const auto add = [&](int a, int b, int d) {
    for (const int value : {a, b, 1, d}) Append(record, static_cast<std::uint16_t>(value));
  };
  add(1, 1, static_cast<int>(keys.size()));
  for (const auto& [key, value] : keys) add(key, 0, value);
  return Las(format, point_bytes, 34735, record);
}

std::string LasWithWkt(const std::string& text) { return Las(6, 30, 2112, text); }

TEST(Las, EveryPointFormatIsReadWithOrWithoutExtraBytes) {
  int format = 0;
  for (const int bytes : {20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67}) {
    for (const int extra : {0, 5}) {
      const WholeCloud cloud = Parse(LasWithKeys({{3072, 32756}}, format, bytes + extra)).value();
      EXPECT_EQ(cloud.points.at(0).position, Eigen::Vector3d(500001, 5000002, -3));
      EXPECT_EQ(cloud.points.at(0).intensity, 77);
      EXPECT_EQ(cloud.about.georeference, Utm(-56));
      EXPECT_THAT(cloud.about.warnings, IsEmpty());
    }
    EXPECT_THAT(Parse(LasWithKeys({}, format++, bytes - 1)).status(), Says("needs"));
  }
  ExpectEveryTruncationRefused(LasWithKeys({{3072, 32756}}));
}

TEST(Las, FeetBecomeMetresAndDegreesAndLazAreRefused) {
  const WholeCloud feet = Parse(LasWithKeys({{3072, 2994}, {3076, 9002}, {4099, 9001}})).value();
  EXPECT_NEAR(feet.points.at(0).position.x(), 500001 * 0.3048, 1e-6);
  EXPECT_EQ(feet.points.at(0).position.z(), -3);
  EXPECT_THAT(feet.about.warnings, Contains(HasSubstr("converted to metres")));
  EXPECT_THAT(Parse(LasWithKeys({{1024, 2}})).status(), Says("degrees"));
  EXPECT_THAT(Parse(LasWithWkt(R"(GEOGCS["WGS 84",UNIT["degree",0.01745]])")).status(),
              Says("degrees"));
  EXPECT_THAT(Parse(LasWithKeys({}, 128 + 6)).status(), Says("laszip"));
}

TEST(Las, WellKnownTextOfBothVersionsGivesTheProjection) {
  const std::string first =
      R"(PROJCS["a",GEOGCS["b",DATUM["c",SPHEROID["d",6378137,298.257]],UNIT["Degree",0.01745]],
         PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],
         PARAMETER["Central_Meridian",3.0],PARAMETER["Scale_Factor",0.9996],UNIT["Meter",1.0]])";
  EXPECT_EQ(Parse(LasWithWkt(first)).value().about.georeference, Utm(31));
  const std::string other_datum = absl::StrReplaceAll(first, {{"6378137", "6377563.396"}});
  EXPECT_EQ(Parse(LasWithWkt(other_datum)).value().about.georeference, std::nullopt);
  const std::string second =
      R"(COMPOUNDCRS["a",PROJCRS["b",BASEGEOGCRS["c"],CS[Cartesian,2],
         AXIS["x",east,LENGTHUNIT["metre",1]],ID["EPSG",25832]],
         VERTCRS["d",AXIS["h",up,LENGTHUNIT["foot",0.3048]]]])";
  const WholeCloud cloud = Parse(LasWithWkt(second)).value();
  EXPECT_EQ(cloud.about.georeference, Utm(32));
  EXPECT_NEAR(cloud.points.at(0).position.z(), -3 * 0.3048, 1e-9);
  std::string deep;
  for (int i = 0; i < 100'000; ++i) deep += "A[";
  EXPECT_THAT(Parse(LasWithWkt(deep)).status(), Says("16 levels"));
}

TEST_F(RealSamples, PlyAndLasHaveTheirStatedCountsAndBounds) {
  struct Stated {
    const char* name;
    std::uint64_t points;
    double most_x;
  };
  for (const auto& [name, points, most_x] :
       std::vector<Stated>{{"formats/ply/cube.ply", 24, 1},
                           {"formats/ply/lidar_scan_cloudcompare.ply", 69792, 18.48},
                           {"formats/las/1_4_w_evlr.las", 1000, 1694539.677 * 1200 / 3937},
                           {"formats/las/VZ6000_1.las", 157, 634764.94},
                           {"formats/las/autzen.las", 106, 638864.6 * 0.3048},
                           {"formats/las/simple.las", 1065, 638982.55},
                           {"formats/las/simple1_1.las", 1065, 638982.55}}) {
    const WholeCloud cloud = ReadWhole(Sample(name)).value();
    EXPECT_EQ(cloud.points.size(), points) << name;
    EXPECT_NEAR(cloud.about.bounds.max().x(), most_x, 1e-3) << name;
  }
  EXPECT_THAT(ReadWhole(Sample("formats/las/simple.laz")).status(), Says("this is LAZ"));
  EXPECT_EQ(ReadWhole(Sample("formats/las/VZ6000_1.las")).value().about.georeference, Utm(32));
}

TEST_F(RealSamples, AutowareProjectionsPutTheirOriginAtZero) {
  const auto read = [](const std::string& name) {
    return ReadAutowareProjection(Sample("formats/autoware_map") /
                                  ("map_projector_info_" + name + ".yaml"))
        .value();
  };
  EXPECT_EQ(read("local"), std::nullopt);
  EXPECT_EQ(read("mgrs").value().mgrs_grid, "54SUE");
  for (const char* name : {"local_cartesian_utm", "transverse_mercator"}) {
    EXPECT_LT(ToMap(read(name).value(), {35.6762, 139.6503, 0}).value().norm(), 1e-6);
  }
}

TEST(CloudFolder, AutowareMapIsFoundFromItsFolderOrItsCloudsAndMustBeWhole) {
  const ScratchFolder map;
  EXPECT_TRUE(absl::IsNotFound(ListClouds(map.path()).status()));
  std::filesystem::create_directory(map / "pointcloud_map");
  for (const char* name : {"b.PCD", "a.pcd", "._a.pcd", "notes.txt"}) {
    Overwrite(map / "pointcloud_map" / name, "");
  }
  Overwrite(map / kAutowareProjection, "projector_type: MGRS\nmgrs_grid: 54SUE\n");
  Overwrite(map / kAutowareMetadata, "x_resolution: 20\na.pcd: [0, 0]\n");
  for (const auto& path : {map.path(), map / "pointcloud_map/"}) {
    const CloudSet clouds = ListClouds(path).value();
    EXPECT_THAT(clouds.files,
                ElementsAre(map / "pointcloud_map/a.pcd", map / "pointcloud_map/b.PCD"));
    EXPECT_EQ(clouds.georeference.value().mgrs_grid, "54SUE");
    EXPECT_THAT(clouds.warnings, ElementsAre(HasSubstr("does not list 1")));
  }
  Overwrite(map / kAutowareMetadata, "c.pcd: [0, 0]\n");
  EXPECT_THAT(ListClouds(map.path()).status(), Says("missing, first 'c.pcd'"));
  Overwrite(map / kAutowareProjection, "projector_type: MGRS\nmgrs_grid: 54S\n");
  EXPECT_THAT(ListClouds(map.path()).status(), Says("100 km square"));
}

TEST(CloudFolder, ALazFileIsPassedOverOnceItHasBeenUnpacked) {
  const ScratchFolder folder;
  for (const char* name : {"a.laz", "a.las", "b.laz"}) Overwrite(folder / name, "");
  EXPECT_THAT(ListClouds(folder.path()).value().files,
              ElementsAre(folder / "a.las", folder / "b.laz"));
}

TEST(CloudFile, PcdWhoseWriterNeverCountedItsPointsIsNotTakenForEmpty) {
  const std::string header = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 0\nDATA binary\n";
  EXPECT_THAT(Parse(header + std::string(24, 'A')).status(), Says("no points, but 2 follow"));
  EXPECT_THAT(Parse(header + std::string(24, '\0')).value().points, IsEmpty());
}

std::vector<Georeference> GeoreferencesOfTokyo() {
  const Geodetic origin = {35.6, 139.7, 0};
  return {{.origin = origin, .vertical_datum = "EGM2008"},
          Utm(54),
          Utm(53),
          {.projection = Projection::kLocalUtm, .origin = origin},
          {.projection = Projection::kMgrs, .mgrs_grid = "54SUE"},
          {.projection = Projection::kTransverseMercator,
           .origin = {36, 139.8333, 0},
           .scale = 0.9999,
           .false_easting_m = 200'000,
           .false_northing_m = 600'000}};
}

TEST(Georeference, KnownPlacesLandWhereTheGridsDefineThem) {
  // WGS 84's meridian measures 4,984,944.378 m from the equator to 45 degrees.
  const double arc_m = 0.9996 * 4'984'944.378;
  EXPECT_LT((ToMap(Utm(31), {45, 3, 0}).value() - Eigen::Vector2d(5e5, arc_m)).norm(), 1e-3);
  EXPECT_NEAR(ToMap(Utm(-31), {-45, 3, 0}).value().y(), 1e7 - arc_m, 1e-3);
  const Geodetic tokyo = {35.6762, 139.6503, 0};
  const Georeference square = {.projection = Projection::kMgrs, .mgrs_grid = "54SUE"};
  const Eigen::Vector2d corner = ToMap(Utm(54), tokyo).value() - ToMap(square, tokyo).value();
  EXPECT_LT((corner - Eigen::Vector2d(3e5, 39e5)).norm(), 1e-6);
  EXPECT_NEAR(ToMap({}, {0, 0.001, 0}).value().x(), 111.3195, 1e-3);
  EXPECT_FALSE(ToMap({}, {0, 180, 0}).has_value());
  EXPECT_FALSE(ToMap(Utm(31), tokyo).has_value());
  EXPECT_FALSE(ToMap(Utm(31), {NAN, 3, 0}).has_value());
}

TEST(Georeference, AutowaresFrameKeepsEveryPlaceWhereItIs) {
  const ScratchFolder scratch;
  for (const Georeference& own : GeoreferencesOfTokyo()) {
    SCOPED_TRACE(Describe(own));
    const Eigen::Vector2d centre = ToMap(own, {35.6762, 139.6503, 0}).value();
    const AutowareFrame frame = ChooseAutowareFrame(own, {centre, centre}).value();
    Overwrite(scratch / "a.yaml", AutowareProjectionText(frame));
    const Georeference read = ReadAutowareProjection(scratch / "a.yaml").value().value();
    EXPECT_TRUE(rc::check([&](std::int16_t x, std::int16_t y) {
      const Eigen::Vector2d position = centre + Eigen::Vector2d(x, y) / 10;
      const Geodetic place = FromMap(own, position).value();
      RC_ASSERT((ToMap(read, place).value() + frame.origin - position).norm() < 1e-6);
    }));
  }
}

TEST(Georeference, SurvivesTheStoreABackupAndARestore) {
  for (const Georeference& georeference : GeoreferencesOfTokyo()) {
    EXPECT_EQ(
        DecodeMapInfo(EncodeMapInfo({RandomMapId(), 1, {}, georeference})).value().georeference,
        georeference);
  }
  const ScratchFolder scratch;
  MapWriter writer = MapWriter::Create(scratch / "map").value();
  ASSERT_TRUE(writer.Add(SampleTile({0, 0})).ok() && writer.Commit(Utm(54)).ok());
  ASSERT_THAT(BackUpMap(scratch / "map", scratch / "backup").status(), Says("OK"));
  ASSERT_THAT(RestoreMap(scratch / "backup", scratch / "new", false, {}).status(), Says("OK"));
  EXPECT_EQ(MapStore::Open(scratch / "new").value().info().georeference, Utm(54));
}

TEST(Georeference, NewerFormatIsRefusedByName) {
  constexpr Format kList = {"tile list", 1};
  const std::string plain = EncodeMapInfo({RandomMapId(), 1, {}});
  EXPECT_EQ(DecodeMapInfo(plain).value().georeference, std::nullopt);
  // Field 4, whose field 1 is 2.
  const std::string newer = std::string(Unseal(kList, plain).value()) + "\x22\x02\x08\x02";
  EXPECT_THAT(DecodeMapInfo(Seal(kList, newer)).status(), Says("georeference format 2 is newer"));
}

TEST(TileSpill, GivesTheTilesOfMapBuilderAndLeavesNoFile) {
  const ScratchFolder scratch;
  TileSpill spill(scratch / "map", {.held_points = 1000});
  MapBuilder builder;
  std::mt19937 random(1);
  std::uniform_real_distribution<double> across(-7, 7);
  for (int i = 0; i < 20'000; ++i) {
    const MapPoint point = {{across(random), across(random), across(random) / 100},
                            static_cast<float>(i % 50)};
    ASSERT_TRUE(spill.Add(point) && builder.Add(point));
  }
  EXPECT_THAT(NamesIn(scratch.path()), IsEmpty());
  const std::vector<TileSpill::Entry> tiles = spill.Finish().value();
  ASSERT_EQ(tiles.size(), 4);
  for (const auto& [id, points] : tiles) {
    const Tile tile = BuildTile(id, 1, ColumnGrid(spill.Read(id).value()));
    EXPECT_TRUE(EncodeTile(tile).value() == EncodeTile(builder.Build(id, 1)).value());
  }
}

TEST(TileSpill, ThinsOnlyTheFullestVoxels) {
  const ScratchFolder scratch;
  TileSpill spill(scratch / "map", {.held_points = 700, .tile_points = 100});
  for (int i = 0; i < 5000; ++i) spill.Add({{10 + i * 1e-5, 10, 0}, 1});
  for (int i = 0; i < 20; ++i) spill.Add({{20, 20, i - 10.0}, 2});
  ASSERT_EQ(spill.Finish().value().size(), 1);
  const std::vector<TilePoint> points = spill.Read({0, 0}).value();
  ASSERT_EQ(points.size(), 100);
  EXPECT_EQ(points[79].intensity, 1);
  EXPECT_EQ(points[80].intensity, 2);
  EXPECT_GT(points[79].position.x() - points[0].position.x(), 0.04);
  EXPECT_EQ(spill.Read({0, 0}).value()[40].position, points[40].position);
}

TEST(TileSpill, TellsOfAFullDiskEvenAtItsLastWrite) {
  const ScratchFolder scratch;
  const FileSizeLimit full(1000);
  for (const int points : {100, 1000}) {
    TileSpill spill(scratch / "map", {.held_points = 100});
    for (int i = 0; i < points; ++i) spill.Add({{10, 10, 0}});
    const absl::Status status = spill.Finish().status();
    EXPECT_THAT(std::string(status.message()), HasSubstr("write a scratch file"));
  }
}

TEST(TileSpill, RefusesACloudThatSpreadsTooFar) {
  TileSpill spill("map", {.tiles = 10});
  for (int i = 0; i < 20; ++i) spill.Add({{1000.0 * i, 0, 0}});
  EXPECT_THAT(spill.Finish().status(), Says("more than 10 tiles"));
}

}  // namespace
}  // namespace pilotage
