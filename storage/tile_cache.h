// A vehicle's copies of one map's tiles and pole index on disk.
#pragma once

#include <cstdint>
#include <filesystem>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "core/map/tile.h"
#include "storage/files.h"
#include "storage/map_info.h"
#include "storage/pole_index.h"

namespace pilotage {

// When it is full, the tiles that were used longest ago go. For one thread at a time.
class TileCache {
 public:
  // Makes the folder if need be, and keeps other processes out of it.
  static absl::StatusOr<TileCache> Open(const std::filesystem::path& folder,
                                        std::uint64_t max_bytes);

  // The map that the tiles belong to, or null.
  const std::shared_ptr<const MapInfo>& map() const { return map_; }
  // Drops the tiles that this map lacks, and keeps outdated ones. Takes effect even if it cannot be
  // written down.
  absl::Status SetMap(std::shared_ptr<const MapInfo> map);

  // NotFound if it is not here. An entry that cannot be read is removed, and the error says why.
  absl::StatusOr<Tile> Get(TileId id);
  // Needs a map. A tile larger than the whole cache is not kept. On failure the old copy stays.
  absl::Status Put(TileId id, std::string_view encoded);

  // NotFound unless an index of this map is here, which may be outdated. Otherwise as Get().
  absl::StatusOr<VersionedPoles> GetPoles();
  // Replaces the one before. It does not count towards `max_bytes`.
  absl::Status PutPoles(std::string_view encoded);

 private:
  struct Entry {
    TileId id;
    std::uint64_t bytes = 0;
  };

  TileCache() = default;
  absl::Status ReadMap();
  absl::Status Scan();
  std::filesystem::path PathOf(TileId id) const;
  void Remember(const Entry& entry);
  void MarkUsed(TileId id) const;
  // Leaves the file.
  std::optional<Entry> Forget(TileId id);
  void Remove(TileId id);
  void ShrinkTo(std::uint64_t max_bytes);

  std::filesystem::path folder_;
  FileDescriptor lock_;
  std::uint64_t max_bytes_ = 0;
  std::uint64_t bytes_ = 0;
  std::shared_ptr<const MapInfo> map_;
  std::list<Entry> by_use_;  // the one used longest ago first
  std::map<TileId, std::list<Entry>::iterator> entries_;
};

}  // namespace pilotage
