// A map's list of tiles as a message, and as the bytes that are stored and cached.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "storage/map_info.h"

namespace pilotage {
namespace v1 {
class MapInfo;
}

inline constexpr std::size_t kMaxMapTiles = 1'000'000;
inline constexpr std::size_t kMaxMapInfoBytes = 32 * kMaxMapTiles;
inline constexpr std::size_t kMapIdLength = 32;

std::string RandomMapId();
bool IsMapId(std::string_view text);

void WriteMessage(const MapInfo& info, v1::MapInfo& message);
// DataLoss for a list that no map can have, Unimplemented for a newer georeference.
absl::StatusOr<MapInfo> ReadMessage(const v1::MapInfo& message);

std::string EncodeMapInfo(const MapInfo& info);
// DataLoss if damaged, Unimplemented if newer.
absl::StatusOr<MapInfo> DecodeMapInfo(std::string_view encoded);

}  // namespace pilotage
