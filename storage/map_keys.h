// The keys of a map's database. Numbers in them sort as they count.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/map/tile.h"
#include "core/sensors/time.h"

namespace pilotage {

struct SubmapId {
  std::string vehicle;
  TimeNs begin = 0;
};

namespace keys {

// What an import writes. The first two never change.
inline constexpr const char* kInfo = "info";
inline constexpr const char* kPoles = "poles";
inline constexpr const char* kTile = "tile/";

// What the journal's entries make. These sort after the tiles, so that no search for one of them
// ends in a damaged tile's block.
inline constexpr const char* kSequence = "upkeep/sequence";
inline constexpr const char* kVersion = "upkeep/version";
inline constexpr const char* kRestored = "upkeep/restored";
inline constexpr const char* kClock = "upkeep/clock";
inline constexpr const char* kSettings = "upkeep/settings";
inline constexpr const char* kListed = "upkeep/listed/";
inline constexpr const char* kPolePatch = "upkeep/poles/";
inline constexpr const char* kLedger = "upkeep/ledger/";
inline constexpr const char* kVehicle = "upkeep/vehicle/";
inline constexpr const char* kSeen = "upkeep/seen/";
inline constexpr const char* kSeenByAge = "upkeep/aged/";

// The journal itself, and what is compacted with it.
inline constexpr const char* kJournal = "upkeep/journal/";
inline constexpr const char* kCompacted = "upkeep/journal/compacted";
inline constexpr const char* kJournalBytes = "upkeep/journal/bytes";
inline constexpr const char* kEntry = "upkeep/journal/entry/";
inline constexpr const char* kHistory = "upkeep/journal/history/";
inline constexpr const char* kBefore = "upkeep/journal/before/";
inline constexpr const char* kBase = "upkeep/journal/base/";
// Only in a replicated map: what names each entry in the stream, and what the stream still lacks.
inline constexpr const char* kLink = "upkeep/journal/link/";
inline constexpr const char* kOwed = "upkeep/journal/owed/";

// The operators' orders, by the number of their entry. They are never compacted.
inline constexpr const char* kOrder = "upkeep/order/";

std::string OfTile(std::string_view prefix, TileId id);
std::string OfNumber(std::string_view prefix, std::uint64_t number);
// Of a tile as it was before this version.
std::string Before(std::uint64_t version, TileId id);
std::string Seen(const SubmapId& submap);
std::string SeenByAge(std::int64_t time_s, const SubmapId& submap);

// Of a key that ends in a tile.
std::optional<TileId> TileIn(std::string_view key);
// Of a key from SeenByAge().
std::optional<SubmapId> SubmapIn(std::string_view key);

}  // namespace keys
}  // namespace pilotage
