// Sorts the points of a cloud of any size into tiles, in bounded memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <future>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/map_builder.h"

namespace pilotage {

struct SpillLimits {
  std::size_t held_points = 2'000'000;  // before they go to disk
  std::size_t tile_points = 3'000'000;  // with the margin; a tile that has more is thinned
  std::size_t tiles = 1'500'000;        // that have a point, if only in the margin
};

// Points wait in a file without a name, which goes with the process: 16 bytes for each tile whose
// margin reaches the point, so about 25 bytes a point.
class TileSpill {
 public:
  struct Entry {
    TileId id;
    std::uint64_t points = 0;  // with the margin, before any thinning
  };

  // The file lies beside `output` if it can.
  explicit TileSpill(std::filesystem::path output, const SpillLimits& limits = {});

  // As MapBuilder::Add(). After a failure, which status() keeps, points are dropped.
  bool Add(const MapPoint& point);
  const absl::Status& status() const { return status_; }

  // Ends the adding. Gives the tiles that hold a point, in rising order.
  absl::StatusOr<std::vector<Entry>> Finish();
  // The points for BuildTile(), in the order they came. Thinning takes points from the fullest
  // voxels only, the same ones every time. Safe to call from several threads.
  absl::StatusOr<std::vector<TilePoint>> Read(TileId id) const;

 private:
  // Some points of one tile. In the file each run follows the Run that describes the one before.
  struct Run {
    std::uint64_t position = 0;
    std::uint64_t points = 0;
  };
  struct Bucket {
    Run last_run;
    std::uint64_t points = 0;  // in its runs
    std::size_t held = 0;
    std::size_t next_byte = 0;  // while its run is being filled
    bool has_own = false;
  };
  struct Held {
    TilePoint point;
    Bucket* bucket;
  };
  struct Shortcut {
    TileId id;
    Bucket* bucket = nullptr;
  };
  struct Closer {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };
  using Visitor = std::function<void(std::span<const TilePoint>)>;

  Bucket& BucketOf(std::int32_t x, std::int32_t y);
  // Waits for the last write, and then sorts `held_` into `runs_`.
  absl::Status MakeRuns();
  absl::Status Flush();
  absl::Status ReadAt(std::uint64_t position, void* target, std::size_t bytes) const;
  absl::Status Visit(const Bucket& bucket, const Visitor& visit) const;

  std::filesystem::path output_;
  SpillLimits limits_;
  std::map<TileId, Bucket> buckets_;
  std::vector<Shortcut> shortcuts_;  // to the buckets last used
  std::vector<Held> held_;           // in the order they came
  std::vector<char> runs_;           // what follows `file_bytes_`; the last never reach the file
  std::unique_ptr<std::FILE, Closer> file_;
  std::uint64_t file_bytes_ = 0;
  absl::Status status_;
  std::future<int> writing_;  // `runs_` to `file_`, so it must end before they do; gives errno
};

}  // namespace pilotage
