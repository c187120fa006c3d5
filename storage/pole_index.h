// Every pole of a map, as the bytes that are stored, sent and cached. A search of the whole site
// reads this in place of all the tiles.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/pole.h"
#include "storage/map_info.h"

namespace pilotage {

inline constexpr std::size_t kMaxMapPoles = 500'000;
inline constexpr std::size_t kMaxPoleIndexBytes = 64 * kMaxMapPoles;
inline constexpr const char* kPoleIndexName = "the pole index";

// Exact. Refuses more than kMaxMapPoles.
absl::StatusOr<std::string> EncodePoleIndex(const MapInfo& map, std::span<const Pole> poles);

// DataLoss if damaged, Unimplemented if newer, FailedPrecondition if it is that of another map or
// version. Errors name the index.
absl::StatusOr<std::vector<Pole>> DecodePoleIndex(const MapInfo& map, std::string_view encoded);

struct VersionedPoles {
  std::uint64_t map_version = 0;
  std::vector<Pole> poles;
};

// The same for an index of any version of the map.
absl::StatusOr<VersionedPoles> DecodeAnyPoleIndex(const std::string& map_id,
                                                  std::string_view encoded);

}  // namespace pilotage
