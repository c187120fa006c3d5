// A map on disk: a folder with versioned tiles in RocksDB.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/map/pole.h"
#include "core/map/tile.h"
#include "storage/map_info.h"

namespace pilotage {

// The version of a new map, and so of each of its tiles.
inline constexpr std::uint64_t kFirstMapVersion = 1;

class TileSnapshot;

// One version of a map. Safe to use from several threads.
class MapStore {
 public:
  // Writes nothing, and works while a server has the map open.
  static absl::StatusOr<MapStore> Open(const std::filesystem::path& folder);
  // For the map's server, which has the database open. Nothing may write during Over().
  static absl::StatusOr<MapStore> Over(std::shared_ptr<const TileSnapshot> tiles);
  MapStore(std::shared_ptr<const TileSnapshot> tiles, MapInfo info);

  MapStore(MapStore&&) noexcept;
  MapStore& operator=(MapStore&&) noexcept;
  ~MapStore();

  const MapInfo& info() const;

  // NotFound for a tile that info() does not list. DataLoss, naming the map and the tile, for a
  // listed one that is damaged or gone.
  absl::StatusOr<Tile> Read(TileId id) const;
  // The same, as the bytes that DecodeTile() takes. Their checksum has been verified.
  absl::StatusOr<std::string> ReadEncoded(TileId id) const;

  // What FindPoles() gives for all the tiles, without reading them. DataLoss, naming the map, if
  // the index is damaged or gone.
  absl::StatusOr<std::vector<Pole>> ReadPoles() const;
  // The same, as the bytes that DecodePoleIndex() takes. They have been verified.
  absl::StatusOr<std::string> ReadEncodedPoles() const;

 private:
  struct State;

  std::unique_ptr<State> state_;
};

// All the poles whose centres lie in one tile, to take the place of those that the index has there.
absl::StatusOr<std::string> EncodePolePatch(const std::string& map_id,
                                            const std::vector<Pole>& poles);

struct MapWriterOptions {
  // Lets the new map take the place of a map that is not being served. Never of anything else.
  bool replace = false;
};

// Makes a new map beside `folder`, and moves it there on Commit(). Abandoned, it leaves nothing.
class MapWriter {
 public:
  // AlreadyExists if `folder` holds a map and `replace` is off. An empty folder counts as free.
  static absl::StatusOr<MapWriter> Create(const std::filesystem::path& folder,
                                          const MapWriterOptions& options = {});

  MapWriter(MapWriter&&) noexcept;
  MapWriter& operator=(MapWriter&&) noexcept;
  ~MapWriter();

  // Each tile once, in any order, with the version kFirstMapVersion. Safe to call from several
  // threads, which then encode in parallel.
  absl::Status Add(const Tile& tile);
  // Adds the pole index. Refuses a map without tiles, or with more than kMaxMapPoles poles.
  absl::Status Commit(const std::optional<Georeference>& georeference = std::nullopt);

 private:
  struct State;
  explicit MapWriter(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
