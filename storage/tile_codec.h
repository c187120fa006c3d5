// A tile as the bytes that are stored, sent and cached. proto/pilotage/v1/map.proto has the layout.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/map/tile.h"

namespace pilotage {

inline constexpr std::size_t kMaxTileVoxels = std::size_t{1} << 20;
// Bounds an encoded tile, and what it decompresses to.
inline constexpr std::size_t kMaxTileBytes = std::size_t{40} << 20;

// Rounds lengths to 1/1024 m, ground altitude to 1/256 m, axes by at most 0.13 degrees and voxel
// intensity to 8 significant bits. Refuses a tile that breaks a rule of core/map/tile.h.
absl::StatusOr<std::string> EncodeTile(const Tile& tile);

// DataLoss unless the bytes are an intact tile `id` that keeps those rules. Unimplemented for a
// newer format. Errors name the tile.
absl::StatusOr<Tile> DecodeTile(TileId id, std::string_view encoded);

// The tile's version, once format, checksum and id are verified. Decompresses nothing.
absl::StatusOr<std::uint64_t> VerifyTile(TileId id, std::string_view encoded);

}  // namespace pilotage
