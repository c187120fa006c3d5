#include "storage/formats/clouds/tile_spill.h"

#include <algorithm>
#include <cerrno>
#include <random>
#include <utility>

#include <absl/strings/str_format.h>
#include <unistd.h>

#include "core/map/tile_builder.h"
#include "core/status_macros.h"
#include "storage/files.h"
#include "storage/formats/head_last_file.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kPointsPerRead = 1 << 16;

// Keeps the same number of points from every voxel that has more, chosen evenly at random. Taking
// one in N everywhere would empty the far parts of a scan for the sake of the near ones.
class Thinner {
 public:
  void Count(std::span<const TilePoint> points) {
    for (const TilePoint& point : points) ++cells_[CellOf(point)].left;
  }

  // Every voxel keeps at least one.
  void Allot(std::uint64_t budget) {
    std::uint64_t low = 1;
    for (std::uint64_t high = budget; low < high;) {
      const std::uint64_t middle = (low + high + 1) / 2;
      std::uint64_t total = 0;
      for (const Cell& cell : cells_) total += std::min(cell.left, middle);
      if (total <= budget) {
        low = middle;
      } else {
        high = middle - 1;
      }
    }
    for (Cell& cell : cells_) cell.wanted = std::min(cell.left, low);
  }

  void Choose(std::span<const TilePoint> points, std::vector<TilePoint>& chosen) {
    for (const TilePoint& point : points) {
      Cell& cell = cells_[CellOf(point)];
      if (cell.wanted == 0 || random_() % cell.left-- >= cell.wanted) continue;
      --cell.wanted;
      chosen.push_back(point);
    }
  }

 private:
  // Voxels 128 m apart in height share a cell.
  static constexpr std::size_t kLayers = 256;
  static constexpr std::size_t kCells = kLayers * ColumnGrid::kSide * ColumnGrid::kSide;

  struct Cell {
    std::uint64_t left = 0;
    std::uint64_t wanted = 0;
  };

  static std::size_t CellOf(const TilePoint& point) {
    const auto column = [&](int axis) { return ColumnGrid::ColumnOf(point.position[axis]); };
    return ColumnGrid::Index(column(0), column(1)) * kLayers +
           static_cast<std::size_t>(column(2)) % kLayers;
  }

  std::vector<Cell> cells_ = std::vector<Cell>(kCells);
  std::mt19937_64 random_;
};

}  // namespace

TileSpill::TileSpill(std::filesystem::path output, const SpillLimits& limits)
    : output_(std::move(output)), limits_(limits) {
  if (!output_.has_filename()) output_ = output_.parent_path();
}

bool TileSpill::Add(const MapPoint& point) {
  const std::optional<PlacedPoint> placed = PlaceInTile(point);
  if (!placed || !status_.ok()) return placed.has_value();
  // Only the neighbours on the nearer sides can reach it.
  const auto side = [&](int axis) {
    return placed->point.position[axis] < kTileSizeM / 2 ? -1 : 1;
  };
  for (const int x : {0, side(0)}) {
    for (const int y : {0, side(1)}) {
      if (const std::optional<TilePoint> seen = InTileOrMargin(placed->point, {-x, -y})) {
        Hold({placed->tile.x + x, placed->tile.y + y}, *seen, x == 0 && y == 0);
      }
    }
  }
  if (buckets_.size() > limits_.tiles) {
    status_ = BadFile(output_, absl::StrFormat("the clouds spread over more than %d tiles; check "
                                               "that they are in metres",
                                               limits_.tiles));
  } else if (held_points_ >= limits_.held_points) {
    status_ = Flush();
  }
  return true;
}

void TileSpill::Hold(TileId id, const TilePoint& point, bool own) {
  Bucket& bucket = buckets_[id];
  bucket.held.push_back(point);
  bucket.has_own = bucket.has_own || own;
  ++bucket.points;
  ++held_points_;
}

absl::Status TileSpill::Flush() {
  constexpr const char* kAction = "write a scratch file of about 25 bytes a point beside it";
  if (!file_) file_.reset(OpenScratch(output_));
  if (!file_) return FileError(output_, kAction, errno);
  for (auto& [id, bucket] : buckets_) {
    if (bucket.held.empty()) continue;
    const std::vector<TilePoint> points = std::exchange(bucket.held, {});
    if (std::fwrite(&bucket.last_run, sizeof(Run), 1, file_.get()) != 1 ||
        std::fwrite(points.data(), sizeof(TilePoint), points.size(), file_.get()) !=
            points.size()) {
      return FileError(output_, kAction, errno);
    }
    bucket.last_run = {file_bytes_ + sizeof(Run), points.size()};
    file_bytes_ += sizeof(Run) + points.size() * sizeof(TilePoint);
  }
  held_points_ = 0;
  return std::fflush(file_.get()) == 0 ? absl::OkStatus() : FileError(output_, kAction, errno);
}

absl::StatusOr<std::vector<TileSpill::Entry>> TileSpill::Finish() {
  if (status_.ok() && file_) status_ = Flush();
  RETURN_IF_ERROR(status_);
  std::vector<Entry> entries;
  for (const auto& [id, bucket] : buckets_) {
    if (bucket.has_own) entries.push_back({id, bucket.points});
  }
  return entries;
}

absl::Status TileSpill::ReadAt(std::uint64_t position, void* target, std::size_t bytes) const {
  for (std::size_t done = 0; done < bytes;) {
    const ssize_t got = pread(fileno(file_.get()), static_cast<char*>(target) + done, bytes - done,
                              static_cast<off_t>(position + done));
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) return FileError(output_, "read its scratch file", got < 0 ? errno : EIO);
    done += got;
  }
  return absl::OkStatus();
}

absl::Status TileSpill::Visit(const Bucket& bucket, const Visitor& visit) const {
  std::vector<Run> runs;
  for (Run run = bucket.last_run; run.points > 0;) {
    runs.push_back(run);
    RETURN_IF_ERROR(ReadAt(run.position - sizeof(Run), &run, sizeof(Run)));
  }
  std::vector<TilePoint> points;
  for (auto run = runs.rbegin(); run != runs.rend(); ++run) {
    for (std::uint64_t done = 0; done < run->points; done += points.size()) {
      points.resize(std::min(kPointsPerRead, run->points - done));
      RETURN_IF_ERROR(ReadAt(run->position + done * sizeof(TilePoint), points.data(),
                             points.size() * sizeof(TilePoint)));
      visit(points);
    }
  }
  visit(bucket.held);
  return absl::OkStatus();
}

absl::StatusOr<std::vector<TilePoint>> TileSpill::Read(TileId id) const {
  std::vector<TilePoint> points;
  const auto found = buckets_.find(id);
  if (found == buckets_.end()) return points;
  const Bucket& bucket = found->second;
  points.reserve(std::min(bucket.points, limits_.tile_points));
  if (bucket.points <= limits_.tile_points) {
    RETURN_IF_ERROR(
        Visit(bucket, [&](auto some) { points.insert(points.end(), some.begin(), some.end()); }));
    return points;
  }
  Thinner thinner;
  RETURN_IF_ERROR(Visit(bucket, [&](auto some) { thinner.Count(some); }));
  thinner.Allot(limits_.tile_points);
  RETURN_IF_ERROR(Visit(bucket, [&](auto some) { thinner.Choose(some, points); }));
  return points;
}

}  // namespace pilotage
