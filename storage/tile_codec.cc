#include "storage/tile_codec.h"

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "pilotage/v1/map.pb.h"
#include "storage/compression.h"
#include "storage/format_version.h"
#include "storage/tile_columns.h"
#include "storage/tile_rules.h"

namespace pilotage {
namespace {

constexpr Format kTileFormat = {"tile", 1};

absl::StatusOr<v1::PackedTile> Unpack(TileId id, std::string_view encoded) {
  if (encoded.size() > kMaxTileBytes) return absl::DataLossError("its size is past the limit");
  ASSIGN_OR_RETURN(const std::string_view body, Unseal(kTileFormat, encoded));
  v1::PackedTile packed;
  if (!packed.ParseFromArray(body.data(), static_cast<int>(body.size()))) {
    return absl::DataLossError("it does not parse");
  }
  if (const TileId found = {packed.tile().x(), packed.tile().y()}; found != id) {
    return absl::DataLossError(absl::StrCat("it holds ", TileName(found)));
  }
  return packed;
}

absl::StatusOr<Tile> Decode(TileId id, std::string_view encoded) {
  ASSIGN_OR_RETURN(const v1::PackedTile packed, Unpack(id, encoded));
  ASSIGN_OR_RETURN(const std::string plain, DecompressColumns(packed.contents(), kMaxTileBytes));
  v1::TileContents contents;
  if (!contents.ParseFromString(plain)) return absl::DataLossError("its contents do not parse");
  Tile tile;
  tile.id = id;
  tile.version = packed.tile().version();
  RETURN_IF_ERROR(ReadColumns(contents, tile));
  RETURN_IF_ERROR(CheckTileRules(tile));
  return tile;
}

absl::Status NameTile(TileId id, const absl::Status& fault) {
  if (absl::IsUnimplemented(fault)) return About(TileName(id), fault);
  return absl::DataLossError(absl::StrCat(TileName(id), " is damaged: ", fault.message()));
}

}  // namespace

absl::StatusOr<std::string> EncodeTile(const Tile& tile) {
  if (tile.voxels.size() > kMaxTileVoxels) {
    return absl::InvalidArgumentError(
        absl::StrCat(TileName(tile.id), " has ", tile.voxels.size(), " voxels and the limit is ",
                     kMaxTileVoxels, "; check that the cloud is in metres, and crop its height"));
  }
  RETURN_IF_ERROR(About(TileName(tile.id), CheckTileRules(tile)));
  v1::TileContents contents;
  WriteColumns(tile, contents);
  v1::PackedTile packed;
  packed.mutable_tile()->set_x(tile.id.x);
  packed.mutable_tile()->set_y(tile.id.y);
  packed.mutable_tile()->set_version(tile.version);
  ASSIGN_OR_RETURN(*packed.mutable_contents(), CompressColumns(contents.SerializeAsString()));
  return Seal(kTileFormat, packed.SerializeAsString());
}

absl::StatusOr<Tile> DecodeTile(TileId id, std::string_view encoded) {
  absl::StatusOr<Tile> tile = Decode(id, encoded);
  if (!tile.ok()) return NameTile(id, tile.status());
  return tile;
}

absl::StatusOr<std::uint64_t> VerifyTile(TileId id, std::string_view encoded) {
  const absl::StatusOr<v1::PackedTile> packed = Unpack(id, encoded);
  if (!packed.ok()) return NameTile(id, packed.status());
  return packed->tile().version();
}

}  // namespace pilotage
