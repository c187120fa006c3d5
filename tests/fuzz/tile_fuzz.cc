// The input is a tile's contents before compression, and also the body of its envelope.
#include "core/map/map_view.h"
#include "pilotage/v1/map.pb.h"
#include "storage/format_version.h"
#include "storage/tile_codec.h"
#include "storage/tile_columns.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/zstd_frame.h"

namespace pilotage::fuzz {
namespace {

void Decode(std::string_view body) {
  const absl::StatusOr<Tile> tile = DecodeTile({}, Seal({"tile", 1}, body));
  if (!tile.ok()) return;
  const MapView view({std::make_shared<const IndexedTile>(*tile)});
  Require(EncodeTile(*tile).ok());
}

std::string ContentsOf(const Tile& tile) {
  v1::TileContents contents;
  WriteColumns(tile, contents);
  return contents.SerializeAsString();
}

}  // namespace

std::vector<std::string> Seeds() {
  Tile tile;
  tile.version = 1;
  for (std::int16_t z = 0; z < 4; ++z) {
    Voxel& voxel = tile.voxels.emplace_back();
    voxel.cell = {1, 2, z};
    voxel.count = 9;
    voxel.mean = {0.7F, 1.2F, 0.2F + 0.5F * static_cast<float>(z)};
    if (z == 0) continue;
    voxel.kind = VoxelClass::kCylinder;
    voxel.radius_m = voxel.length_sigma_m = 0.1F;
  }
  const std::string bare = ContentsOf(tile);
  tile.ground.resize(kGroundCellsPerSide * std::size_t{kGroundCellsPerSide});
  tile.ground[0] = tile.ground[300] = {0.25F, 3, 40, 2};
  tile.ground_intensity_step = 0.5F;
  return {bare, ContentsOf(tile), std::string(*Unseal({"tile", 1}, *EncodeTile(tile)))};
}

void Run(std::string_view input) {
  DecodeTile({}, input).IgnoreError();
  Decode(input);
  v1::PackedTile packed;
  packed.mutable_tile()->set_version(1);
  packed.set_contents(StoredFrame(input));
  Decode(packed.SerializeAsString());
}

}  // namespace pilotage::fuzz
