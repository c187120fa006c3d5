// From drives with known paths to tiles without traffic, in bounded memory.
#pragma once

#include <atomic>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <map>
#include <memory>
#include <vector>

#include "core/survey/sight.h"
#include "tools/commands/cloud_tiles.h"
#include "tools/survey/drive.h"

namespace pilotage::survey {

// Returns and sights wait in files without names, which go with the process.
class MapPoints {
 public:
  // The files lie beside `output` if they can.
  explicit MapPoints(const std::filesystem::path& output) : output_(output), spill_(output) {}

  // `path` is in the map frame.
  absl::Status Add(const Drive& drive, const Path& path);
  // Ends the adding. Gives the tiles that hold a point.
  absl::StatusOr<std::vector<TileSpill::Entry>> Finish() { return spill_.Finish(); }
  // Some of those, as BuildTiles() does.
  absl::Status Build(std::span<const TileSpill::Entry> tiles, int threads, const TileTaker& take);

  // Of the points in the tiles of the last Build(), after thinning.
  double seen_through_share() const;

 private:
  struct StoredSight {
    Sight head;  // without its cells
    std::uint64_t position = 0;
    std::size_t bytes = 0;
  };
  struct Closer {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  absl::Status Store(const Sight& sight);
  std::vector<const StoredSight*> WitnessesOf(TileId id) const;
  absl::Status Sieve(TileId id, std::vector<TilePoint>& points);

  std::filesystem::path output_;
  TileSpill spill_;
  std::unique_ptr<std::FILE, Closer> file_;
  std::uint64_t file_bytes_ = 0;
  std::map<TileId, std::vector<StoredSight>> sights_;  // by where the LiDAR was
  std::atomic<std::int64_t> weighed_ = 0;
  std::atomic<std::int64_t> seen_through_ = 0;
};

}  // namespace pilotage::survey
