#include "storage/formats/clouds/tile_spill.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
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
constexpr std::size_t kShortcutsPerSide = 64;
constexpr const char* kWriteAction = "write a scratch file of about 25 bytes a point beside it";

// The way to the neighbour whose margin may reach a coordinate, or 0 for neither.
int SideOf(float metres) {
  constexpr float kMarginM = ColumnGrid::kMargin * kVoxelSizeM;
  return static_cast<int>(metres >= kTileSizeM - kMarginM) - static_cast<int>(metres < kMarginM);
}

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
    : output_(std::move(output)),
      limits_(limits),
      shortcuts_(kShortcutsPerSide * kShortcutsPerSide) {
  held_.reserve(limits_.held_points + 3);  // the last point may be in three margins
  if (!output_.has_filename()) output_ = output_.parent_path();
}

inline TileSpill::Bucket& TileSpill::BucketOf(std::int32_t x, std::int32_t y) {
  Shortcut& shortcut =
      shortcuts_[x % kShortcutsPerSide * kShortcutsPerSide + y % kShortcutsPerSide];
  if (shortcut.bucket == nullptr || shortcut.id.x != x || shortcut.id.y != y) [[unlikely]] {
    shortcut = {{x, y}, &buckets_[{x, y}]};
  }
  return *shortcut.bucket;
}

// Inlined whole, as a point that is passed through memory in parts stalls the processor.
[[gnu::flatten]] bool TileSpill::Add(const MapPoint& point) {
  const std::optional<PlacedPoint> placed = PlaceInTile(point);
  if (!placed || !status_.ok()) return placed.has_value();
  const auto hold = [&](int x, int y, const TilePoint& seen) -> Bucket& {
    Bucket& bucket = BucketOf(placed->tile.x + x, placed->tile.y + y);
    ++bucket.held;
    const Eigen::Vector3f& place = seen.position;
    held_.push_back({{{place.x(), place.y(), place.z()}, seen.intensity}, &bucket});
    return bucket;
  };
  const auto offer = [&](int x, int y) {
    if (const auto seen = InTileOrMargin(placed->point, {-x, -y})) hold(x, y, *seen);
  };
  hold(0, 0, placed->point).has_own = true;
  const int x = SideOf(placed->point.position.x());
  const int y = SideOf(placed->point.position.y());
  if (x != 0) offer(x, 0);
  if (y != 0) offer(0, y);
  if (x != 0 && y != 0) offer(x, y);
  if (buckets_.size() > limits_.tiles) {
    status_ = BadFile(output_, absl::StrFormat("the clouds spread over more than %d tiles; check "
                                               "that they are in metres",
                                               limits_.tiles));
  } else if (held_.size() >= limits_.held_points) {
    status_ = Flush();
  }
  return true;
}

absl::Status TileSpill::MakeRuns() {
  if (writing_.valid()) {
    if (const int error = writing_.get(); error != 0)
      return FileError(output_, kWriteAction, error);
  }
  file_bytes_ += runs_.size();
  std::size_t bytes = 0;
  for (auto& [id, bucket] : buckets_) {
    if (bucket.held == 0) continue;
    bucket.next_byte = bytes + sizeof(Run);
    bytes = bucket.next_byte + bucket.held * sizeof(TilePoint);
  }
  // With room for the next time, which is rarely much longer.
  if (bytes > runs_.capacity()) runs_.reserve(bytes + bytes / 8);
  runs_.resize(bytes);
  for (auto& [id, bucket] : buckets_) {
    if (bucket.held == 0) continue;
    std::memcpy(&runs_[bucket.next_byte - sizeof(Run)], &bucket.last_run, sizeof(Run));
    bucket.last_run = {file_bytes_ + bucket.next_byte, bucket.held};
    bucket.points += std::exchange(bucket.held, 0);
  }
  for (const auto& [point, bucket] : held_) {
    std::copy_n(reinterpret_cast<const char*>(&point), sizeof(point), &runs_[bucket->next_byte]);
    bucket->next_byte += sizeof(point);
  }
  held_.clear();
  return absl::OkStatus();
}

absl::Status TileSpill::Flush() {
  if (!file_) file_.reset(OpenScratch(output_));
  if (!file_) return FileError(output_, kWriteAction, errno);
  RETURN_IF_ERROR(MakeRuns());
  writing_ = std::async([runs = std::span(runs_), file = file_.get()] {
    const bool whole = std::fwrite(runs.data(), 1, runs.size(), file) == runs.size();
    return whole && std::fflush(file) == 0 ? 0 : errno;
  });
  return absl::OkStatus();
}

absl::StatusOr<std::vector<TileSpill::Entry>> TileSpill::Finish() {
  if (status_.ok() && (!held_.empty() || writing_.valid())) status_ = MakeRuns();
  held_ = std::vector<Held>();
  RETURN_IF_ERROR(status_);
  std::vector<Entry> entries;
  for (const auto& [id, bucket] : buckets_) {
    if (bucket.has_own) entries.push_back({id, bucket.points});
  }
  return entries;
}

absl::Status TileSpill::ReadAt(std::uint64_t position, void* target, std::size_t bytes) const {
  if (position >= file_bytes_) {
    std::memcpy(target, &runs_[position - file_bytes_], bytes);
    return absl::OkStatus();
  }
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
