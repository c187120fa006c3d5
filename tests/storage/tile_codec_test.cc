#include "storage/tile_codec.h"

#include <cmath>
#include <functional>
#include <random>

#include <rapidcheck.h>
#include <zstd.h>

#include "core/geometry/pose.h"
#include "pilotage/v1/map.pb.h"
#include "storage/format_version.h"
#include "storage/pole_index.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

constexpr int kGroundCells = kGroundCellsPerSide * kGroundCellsPerSide;
constexpr Format kTileFormat = {"tile", 1};

Voxel RandomVoxel(VoxelCell cell, std::mt19937& random) {
  const auto between = [&](float low, float high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  Voxel voxel;
  voxel.cell = cell;
  voxel.kind = static_cast<VoxelClass>(random() % 3);
  voxel.stability = static_cast<std::uint8_t>(random());
  voxel.count = static_cast<std::uint16_t>(random());
  voxel.mean = Eigen::Vector3i(cell.x, cell.y, cell.z).cast<float>() * kVoxelSizeM;
  for (int i = 0; i < 3; ++i) {
    voxel.mean[i] += between(-0.25F, 0.75F);
    voxel.axis[i] = between(-1, 1);
  }
  if (random() % 4 == 0) voxel.axis.z() = 0;
  voxel.axis.normalize();
  voxel.thickness_m = between(0, 0.9999F);
  voxel.intensity = std::exp(between(-20, 20));
  if (voxel.kind == VoxelClass::kCylinder) {
    voxel.length_sigma_m = between(0, 2);
    voxel.radius_m = between(0, 0.9999F);
    const float angle = between(0, 7);
    voxel.to_centre =
        std::min(between(0, 2), 0.9999F) * Eigen::Vector2f(std::cos(angle), std::sin(angle));
  }
  return voxel;
}

Tile RandomTile(unsigned seed) {
  std::mt19937 random(seed);
  const auto byte = [&] { return static_cast<std::uint8_t>(random()); };
  std::uniform_int_distribution index(-3'000'000, 3'000'000);
  Tile tile;
  tile.id = {index(random), index(random)};
  tile.version = 1 + random();
  std::set<VoxelCell> cells;
  for (int left = byte(); left > 0; --left) {
    cells.insert({static_cast<std::uint8_t>(byte() / 4), static_cast<std::uint8_t>(byte() / 4),
                  static_cast<std::int16_t>(index(random) / 100)});
  }
  for (const VoxelCell cell : cells) tile.voxels.push_back(RandomVoxel(cell, random));
  if (seed % 4 != 0) return tile;
  tile.ground_intensity_step = 0.37F;
  tile.ground.resize(kGroundCells);
  std::uniform_real_distribution altitude(-16000.0F, 16000.0F);
  for (GroundCell& cell : tile.ground) {
    if (byte() > 100) cell = {altitude(random), std::max<std::uint8_t>(byte(), 1), byte(), byte()};
  }
  return tile;
}

bool IsClose(const Voxel& a, const Voxel& b) {
  const auto near = [](float x, float y) { return std::abs(x - y) <= 1e-3F; };
  return a.cell == b.cell && a.kind == b.kind && a.stability == b.stability && a.count == b.count &&
         (a.mean - b.mean).norm() <= 1e-3F && a.axis.cross(b.axis).norm() <= Radians(0.13) &&
         near(a.thickness_m, b.thickness_m) && near(a.length_sigma_m, b.length_sigma_m) &&
         near(a.radius_m, b.radius_m) && near(a.to_centre.x(), b.to_centre.x()) &&
         near(a.to_centre.y(), b.to_centre.y()) &&
         std::abs(a.intensity - b.intensity) <= a.intensity / 256;
}

bool IsClose(const GroundCell& a, const GroundCell& b) {
  return a.count == b.count && a.intensity == b.intensity &&
         a.intensity_sigma == b.intensity_sigma && std::abs(a.altitude_m - b.altitude_m) <= 2e-3F;
}

bool IsClose(const Tile& a, const Tile& b) {
  const auto close = [](const auto& x, const auto& y) { return IsClose(x, y); };
  return a.id == b.id && a.version == b.version &&
         a.ground_intensity_step == b.ground_intensity_step &&
         std::equal(a.voxels.begin(), a.voxels.end(), b.voxels.begin(), b.voxels.end(), close) &&
         std::equal(a.ground.begin(), a.ground.end(), b.ground.begin(), b.ground.end(), close);
}

// The tile with its decompressed contents changed, under a valid checksum.
std::string Rewritten(const Tile& tile, const std::function<void(std::string&)>& change) {
  const std::string encoded = *EncodeTile(tile);
  v1::PackedTile packed;
  packed.ParseFromString(std::string(*Unseal(kTileFormat, encoded)));
  std::string& frame = *packed.mutable_contents();
  std::string plain(ZSTD_getFrameContentSize(frame.data(), frame.size()), '\0');
  ZSTD_decompress(plain.data(), plain.size(), frame.data(), frame.size());
  change(plain);
  frame.resize(ZSTD_compressBound(plain.size()));
  frame.resize(ZSTD_compress(frame.data(), frame.size(), plain.data(), plain.size(), 1));
  return Seal(kTileFormat, packed.SerializeAsString());
}

absl::Status DecodeEdited(const std::function<void(v1::TileContents&)>& edit) {
  return DecodeTile({0, 0}, Rewritten(SampleTile({0, 0}),
                                      [&](std::string& plain) {
                                        v1::TileContents contents;
                                        contents.ParseFromString(plain);
                                        edit(contents);
                                        plain = contents.SerializeAsString();
                                      }))
      .status();
}

TEST(TileCodec, AnyTileComesBackWithinTheStatedPrecision) {
  EXPECT_TRUE(rc::check([](unsigned seed) {
    const Tile tile = RandomTile(seed);
    const absl::StatusOr<Tile> decoded = DecodeTile(tile.id, EncodeTile(tile).value());
    RC_ASSERT(decoded.status().ToString() == "OK");
    RC_ASSERT(IsClose(tile, *decoded));
  }));
}

TEST(TileCodec, EncodingADecodedTileLosesNothingMore) {
  EXPECT_TRUE(rc::check([](unsigned seed) {
    const Tile tile = RandomTile(seed);
    const std::string encoded = EncodeTile(tile).value();
    RC_ASSERT(EncodeTile(DecodeTile(tile.id, encoded).value()).value() == encoded);
  }));
}

TEST(TileCodec, VerticalAxesAreExact) {
  Tile tile = SampleTile({0, 0});
  tile.voxels[1].axis = -Eigen::Vector3f::UnitZ();
  const Tile decoded = DecodeTile(tile.id, EncodeTile(tile).value()).value();
  EXPECT_TRUE(decoded.voxels[0].axis == Eigen::Vector3f::UnitZ());
  EXPECT_TRUE(decoded.voxels[1].axis == Eigen::Vector3f::UnitZ());
}

TEST(TileCodec, EveryFlippedBitAndEveryCutIsFoundAndNamed) {
  const std::string encoded = EncodeTile(SampleTile({3, -1})).value();
  for (std::size_t bit = 0; bit < 8 * encoded.size(); ++bit) {
    std::string damaged = encoded;
    damaged[bit / 8] = static_cast<char>(damaged[bit / 8] ^ (1 << bit % 8));
    ASSERT_THAT(DecodeTile({3, -1}, damaged).status(), Says("DATA_LOSS: tile (3, -1) is damaged"));
    ASSERT_THAT(VerifyTile({3, -1}, encoded.substr(0, bit / 8)).status(), Says("DATA_LOSS"));
  }
}

TEST(TileCodec, AnotherTilesBytesAreRefused) {
  EXPECT_THAT(DecodeTile({1, 0}, EncodeTile(SampleTile({2, 0})).value()).status(),
              Says("tile (1, 0) is damaged: it holds tile (2, 0)"));
}

TEST(TileCodec, NewerFormatIsRefusedByName) {
  EXPECT_THAT(DecodeTile({0, 0}, Seal({"tile", 2}, "unknown")).status(),
              Says("tile (0, 0): tile format 2 is newer"));
}

TEST(TileCodec, ContentsPastTheSizeLimitAreNotDecompressed) {
  const std::string huge = Rewritten(
      SampleTile({0, 0}), [](std::string& plain) { plain.assign(kMaxTileBytes + 1, '\0'); });
  EXPECT_THAT(DecodeTile({0, 0}, huge).status(), Says("past the limit"));
}

TEST(TileCodec, BrokenRulesUnderAValidChecksumAreRefused) {
  EXPECT_THAT(DecodeEdited([](auto&) {}), Says("OK"));
  EXPECT_THAT(DecodeEdited([](auto& c) { c.mutable_voxels()->set_cell(1, 0); }), Says("repeated"));
  EXPECT_THAT(DecodeEdited([](auto& c) { c.mutable_voxels()->set_cell(0, -1); }), Says("range"));
  EXPECT_THAT(DecodeEdited([](auto& c) { c.mutable_voxels()->set_mean_x(0, 600); }), Says("mean"));
  EXPECT_THAT(DecodeEdited([](auto& c) { c.mutable_voxels()->add_count(1); }), Says("length"));
  EXPECT_THAT(DecodeEdited([](auto& c) { (*c.mutable_voxels()->mutable_kind())[0] = 3; }),
              Says("class"));
  EXPECT_THAT(DecodeEdited([](auto& c) { c.mutable_ground()->set_count("a"); }), Says("length"));
}

TEST(TileCodec, GarbledContentsGiveASoundTileOrAnError) {
  EXPECT_TRUE(rc::check([](unsigned seed, unsigned place, char value) {
    const Tile tile = RandomTile(seed);
    const absl::StatusOr<Tile> decoded =
        DecodeTile(tile.id, Rewritten(tile, [&](std::string& plain) {
                     if (!plain.empty()) plain[place % plain.size()] = value;
                   }));
    RC_ASSERT((decoded.ok() ? EncodeTile(*decoded).ok() : absl::IsDataLoss(decoded.status())));
  }));
}

TEST(TileCodec, UnsoundTileIsNotEncoded) {
  const auto encode = [](const std::function<void(Tile&)>& change) {
    Tile tile = SampleTile({0, 0});
    change(tile);
    return EncodeTile(tile).status();
  };
  EXPECT_THAT(encode([](Tile& t) { t.version = 0; }), Says("version"));
  EXPECT_THAT(encode([](Tile& t) { t.id.x = 4'000'000; }), Says("outside any map"));
  EXPECT_THAT(encode([](Tile& t) { t.voxels[2].mean.z() = NAN; }), Says("voxel (2, 0, 0)"));
  EXPECT_THAT(encode([](Tile& t) { t.voxels[2].axis *= 2; }), Says("unit length"));
  EXPECT_THAT(encode([](Tile& t) { t.voxels[2].intensity = INFINITY; }), Says("intensity"));
  EXPECT_THAT(encode([](Tile& t) { t.voxels[2].radius_m = 0.1F; }), Says("no cylinder"));
  EXPECT_THAT(encode([](Tile& t) { t.ground.resize(5); }), Says("wrong size"));
  EXPECT_THAT(encode([](Tile& t) { t.voxels.resize(kMaxTileVoxels + 1); }), Says("limit"));
}

// Sloping ground with 8 mm of noise, about four points a cell, and one voxel a column.
Tile PavedTile() {
  std::mt19937 random(1);
  std::normal_distribution<float> noise;
  const auto level = [&](float mean, float sigma) {
    return static_cast<std::uint8_t>(std::max(1.0F, std::round(mean + sigma * noise(random))));
  };
  Tile tile = SampleTile({0, 0});
  tile.voxels.clear();
  for (int i = 0; i < kGroundCells; ++i) {
    const float slope = 0.001F * static_cast<float>(i % kGroundCellsPerSide);
    tile.ground.push_back(
        {slope + 0.008F * noise(random), level(4, 1.5), level(40, 3), level(5, 2)});
  }
  for (std::uint8_t x = 0; x < kVoxelsPerSide; ++x) {
    for (std::uint8_t y = 0; y < kVoxelsPerSide; ++y) {
      Voxel& voxel = tile.voxels.emplace_back();
      voxel.cell = {x, y, 0};
      voxel.count = level(64, 8);
      voxel.mean = Eigen::Vector3i(x, y, 0).cast<float>() * kVoxelSizeM;
      for (int i = 0; i < 3; ++i) voxel.mean[i] += 0.25F + (i < 2 ? 0.02F : 0.002F) * noise(random);
      for (int i = 0; i < 2; ++i) voxel.axis[i] = 0.015F * noise(random);
      voxel.axis.normalize();
      voxel.thickness_m = 0.016F + 0.002F * noise(random);
      voxel.intensity = 40 + noise(random);
    }
  }
  return tile;
}

TEST(TileCodec, ASquareKilometreOfGroundTakesUnder150Megabytes) {
  const double tiles = 1e6 / Square(kTileSizeM);
  const double megabytes = tiles * static_cast<double>(EncodeTile(PavedTile())->size()) / 1e6;
  RecordProperty("megabytes", std::to_string(megabytes));
  EXPECT_LT(megabytes, 150);
}

TEST(PoleIndex, KeepsPolesExactlyAndNoticesAnyFlippedBit) {
  EXPECT_TRUE(rc::check([](std::uint32_t seed, std::uint8_t count) {
    std::mt19937 random(seed);
    const auto share = [&] { return std::uniform_real_distribution<float>()(random); };
    std::vector<Pole> poles(count);
    for (Pole& pole : poles) {
      pole = {{8e5 + share(), -2.5e6 + share(), share()},
              {share(), -share()},
              -share(),
              share(),
              share(),
              share(),
              share()};
    }
    const MapInfo map = {"id", 3, {}};
    std::string encoded = EncodePoleIndex(map, poles).value();
    RC_ASSERT(NumbersOf(DecodePoleIndex(map, encoded).value()) == NumbersOf(poles));
    char& byte = encoded[random() % encoded.size()];
    byte = static_cast<char>(byte ^ (1 << (random() % 8)));
    RC_ASSERT(absl::IsDataLoss(DecodePoleIndex(map, encoded).status()));
  }));
}

TEST(PoleIndex, ImpossibleContentsAndANewerFormatAreRefused) {
  const MapInfo map;
  std::vector<Pole> poles(2);
  poles[1].centre.y() = NAN;
  EXPECT_THAT(DecodePoleIndex(map, EncodePoleIndex(map, poles).value()).status(),
              Says("pole 1 is out of range"));
  v1::PoleIndex ragged;
  ragged.add_x(1);
  EXPECT_THAT(DecodePoleIndex(map, Seal({"pole index", 1}, ragged.SerializeAsString())).status(),
              Says("columns differ"));
  EXPECT_THAT(DecodePoleIndex(map, Seal({"pole index", 2}, "")).status(),
              Says("pole index format 2 is newer"));
}

TEST(PoleIndex, HoldsAsManyPolesAsItsLimitAndNoMore) {
  std::vector<Pole> poles(kMaxMapPoles);
  EXPECT_EQ(DecodePoleIndex({}, EncodePoleIndex({}, poles).value()).value().size(), kMaxMapPoles);
  poles.emplace_back();
  EXPECT_THAT(EncodePoleIndex({}, poles).status(), Says("the limit is 500000"));
}

}  // namespace
}  // namespace pilotage
