#include "storage/tile_codec.h"

#include <memory>

#include <absl/strings/str_cat.h>
#include <zstd.h>

#include "core/status_macros.h"
#include "pilotage/v1/map.pb.h"
#include "storage/format_version.h"
#include "storage/tile_columns.h"
#include "storage/tile_rules.h"

namespace pilotage {
namespace {

constexpr Format kTileFormat = {"tile", 1};

// The columns are mostly noise, so the gain is in entropy coding. Short blocks give each column
// its own code table, and short matches would cost more than the bytes they stand for.
constexpr std::size_t kBlockBytes = 8192;
constexpr int kMinMatch = 7;
constexpr int kCompressionLevel = 1;

absl::StatusOr<std::string> Compress(std::string_view plain) {
  const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                     ZSTD_freeCCtx);
  if (!context) return absl::ResourceExhaustedError("out of memory");
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, kCompressionLevel);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_minMatch, kMinMatch);
  ZSTD_CCtx_setPledgedSrcSize(context.get(), plain.size());
  std::string packed(ZSTD_compressBound(plain.size()), '\0');
  ZSTD_outBuffer output = {packed.data(), packed.size(), 0};
  do {
    const std::string_view part = plain.substr(0, kBlockBytes);
    ZSTD_inBuffer block = {part.data(), part.size(), 0};
    plain.remove_prefix(block.size);
    const std::size_t left = ZSTD_compressStream2(context.get(), &output, &block,
                                                  plain.empty() ? ZSTD_e_end : ZSTD_e_flush);
    if (left != 0) return absl::InternalError(absl::StrCat("zstd: ", ZSTD_getErrorName(left)));
  } while (!plain.empty());
  packed.resize(output.pos);
  return packed;
}

absl::StatusOr<std::string> Decompress(const std::string& packed) {
  // zstd's codes for an unknown size and for an error are larger than any limit.
  const auto size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  if (size > kMaxTileBytes) return absl::DataLossError("its size is unknown or past the limit");
  std::string plain(size, '\0');
  if (ZSTD_decompress(plain.data(), plain.size(), packed.data(), packed.size()) != size) {
    return absl::DataLossError("it does not decompress");
  }
  return plain;
}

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
  ASSIGN_OR_RETURN(const std::string plain, Decompress(packed.contents()));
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
  ASSIGN_OR_RETURN(*packed.mutable_contents(), Compress(contents.SerializeAsString()));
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
