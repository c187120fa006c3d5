// The input is a PCD, PLY or LAS file, a coordinate system as WKT, or a YAML file of an Autoware
// map.
#include <cstring>

#include "storage/formats/cloud_file.h"
#include "storage/formats/clouds/las_frame.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/user_files.h"

namespace pilotage::fuzz {
namespace {

// LAS 1.2 with two points of format 0.
std::string SampleLas() {
  constexpr std::uint16_t kHeaderBytes = 227;
  constexpr std::uint16_t kPointBytes = 20;
  std::string bytes = "LASF" + std::string(kHeaderBytes + 2 * kPointBytes - 4, '\0');
  const auto put = [&](std::size_t offset, auto value) {
    std::memcpy(&bytes[offset], &value, sizeof value);
  };
  put(24, std::uint16_t{0x0201});
  put(94, kHeaderBytes);
  put(96, std::uint32_t{kHeaderBytes});
  put(105, kPointBytes);
  put(107, std::uint32_t{2});
  for (const std::size_t scale : {131, 139, 147}) put(scale, 0.01);
  return bytes;
}

}  // namespace

std::vector<std::string> Seeds() {
  const std::string pcd =
      "VERSION 0.7\nFIELDS x y z intensity\nSIZE 4 4 4 1\nTYPE F F F U\nCOUNT 1 1 1 1\nWIDTH 2\n"
      "HEIGHT 1\nPOINTS 2\nDATA ";
  const std::string ply =
      " 1.0\nelement face 1\nproperty list uchar int corners\nelement vertex 2\nproperty float x\n"
      "property float y\nproperty double z\nproperty uchar intensity\nend_header\n";
  const std::string zeros(64, '\0');
  return {
      pcd + "ascii\n1 2 3 4\nnan 5e1 -6 7\n",
      pcd + "binary\n" + zeros,
      pcd + "binary_compressed\n" + std::string("\5\0\0\0\x1A\0\0\0\0\0\xE0\x10\0", 13),
      "ply\nformat ascii" + ply + "3 0 1 1\n1 2 3 4\n5 6 7 8\n",
      "ply\nformat binary_little_endian" + ply + zeros,
      "ply\nformat binary_big_endian" + ply + zeros,
      SampleLas(),
      "projector_type: MGRS\nvertical_datum: WGS84\nmgrs_grid: 32UNE\n",
      "projector_type: TransverseMercator\nmap_origin: {latitude: 5, longitude: 9, altitude: 0}\n",
      R"(PROJCS["UTM 32",PROJECTION["Transverse_Mercator"],PARAMETER["central_meridian",9],UNIT["metre",1]])",
      "x_resolution: 20\ny_resolution: 20\na.pcd: [0, 20]\n"};
}

void Run(std::string_view input) {
  if (StartsLikeCloud(input.substr(0, 64))) {
    const std::filesystem::path path = Put("cloud", input);
    std::uint64_t visited = 0;
    const auto read = ReadCloud(path, [&](const MapPoint&) { ++visited; });
    Require(!read.ok() || read->points == visited);
    ReadScan(path).IgnoreError();
    return;
  }
  const auto georeference =
      ReadAutowareProjection(Put("map_projector_info.yaml", input)).value_or(std::nullopt);
  if (georeference) ToMap(*georeference, {53.5, 9.9});
  FrameFromWkt(input).IgnoreError();
  static const auto tile = Put("map/pointcloud_map/a.pcd", Seeds().front());
  ListClouds(Put("map/pointcloud_map_metadata.yaml", input).parent_path()).IgnoreError();
}

}  // namespace pilotage::fuzz
