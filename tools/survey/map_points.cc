#include "tools/survey/map_points.h"

#include <algorithm>
#include <cerrno>
#include <random>

#include <unistd.h>

#include "core/status_macros.h"
#include "core/survey/thinning.h"
#include "storage/files.h"
#include "storage/formats/head_last_file.h"

namespace pilotage::survey {
namespace {

constexpr double kSweepSpacingM = 0.2;
constexpr double kSightSpacingM = 0.9;
constexpr double kReturnsPerMetre = 14'000;  // of the near ones, for all LiDARs together
// A tile's witnesses are those up to this much further from its centre than the nearest.
constexpr double kWitnessBandM = 36;
constexpr std::size_t kMaxWitnesses = 256;

struct Lidar {
  Pace sweeps{kSweepSpacingM};
  Pace sights{kSightSpacingM};
  Sighter sighter;
};

// A sweep that began before the path cannot be deskewed.
bool BeganOn(const Path& path, const Sweep& sweep) {
  const double known_s = Seconds(sweep.time - path.points.front().time) + 0.01;
  return known_s > 1 ||
         std::none_of(sweep.points.begin(), sweep.points.end(),
                      [&](const LidarPoint& point) { return point.age_s > known_s; });
}

}  // namespace

absl::Status MapPoints::Add(const Drive& drive, const Path& path) {
  const Rig& rig = drive.first.rig;
  std::vector<Lidar> lidars(rig.lidars.size());
  std::minstd_rand random;
  return ForEachSweep(drive, "placing returns", [&](Sweep& sweep) -> absl::Status {
    if (!BeganOn(path, sweep)) return absl::OkStatus();
    Lidar& lidar = lidars[sweep.lidar];
    const Eigen::Vector3d place =
        path.At(sweep.time) * rig.lidars[sweep.lidar].base_from_lidar.translation();
    if (lidar.sights.Due(sweep.time, place)) {
      RETURN_IF_ERROR(Store(lidar.sighter.Look(sweep, rig, path)));
    }
    const std::optional<double> step_m = lidar.sweeps.Due(sweep.time, place);
    if (!step_m) return absl::OkStatus();
    ThinSweep(kReturnsPerMetre * *step_m / static_cast<double>(lidars.size()), random, sweep);
    const Scan scan = CleanScan(drive, sweep, path);
    for (const LidarPoint& point : scan.points) {
      spill_.Add({scan.world_from_base * point.position.cast<double>(), point.intensity});
    }
    return spill_.status();
  });
}

absl::Status MapPoints::Store(const Sight& sight) {
  const std::size_t bytes = sight.cells.size();
  if (bytes == 0) return absl::OkStatus();
  if (!file_) file_.reset(OpenScratch(output_));
  if (!file_ || std::fwrite(sight.cells.data(), 1, bytes, file_.get()) != bytes ||
      std::fflush(file_.get()) != 0) {
    return FileError(output_, "write a scratch file beside it", errno);
  }
  sights_[TileAt(sight.world_from_lidar.translation().head<2>())].push_back(
      {{sight.world_from_lidar, sight.first_row, {}}, file_bytes_, bytes});
  file_bytes_ += bytes;
  return absl::OkStatus();
}

std::vector<const MapPoints::StoredSight*> MapPoints::WitnessesOf(TileId id) const {
  const Eigen::Vector2d centre = TileOrigin(id).head<2>().array() + kTileSizeM / 2;
  const auto distance_m = [&](const StoredSight* sight) {
    return (sight->head.world_from_lidar.translation().head<2>() - centre).norm();
  };
  std::vector<const StoredSight*> witnesses;
  double nearest_m = kSightRangeM + kTileSizeM;
  for (const TileId near : TilesAround(centre, kSightRangeM + kTileSizeM)) {
    const auto found = sights_.find(near);
    if (found == sights_.end()) continue;
    for (const StoredSight& sight : found->second) {
      witnesses.push_back(&sight);
      nearest_m = std::min(nearest_m, distance_m(&sight));
    }
  }
  std::erase_if(witnesses, [&](const StoredSight* sight) {
    return distance_m(sight) > nearest_m + kWitnessBandM;
  });
  std::shuffle(witnesses.begin(), witnesses.end(), std::minstd_rand());
  witnesses.resize(std::min(witnesses.size(), kMaxWitnesses));
  return witnesses;
}

absl::Status MapPoints::Sieve(TileId id, std::vector<TilePoint>& points) {
  ThinEvenly(points);
  Clearing clearing(id, ColumnGrid(points));
  for (const StoredSight* stored : WitnessesOf(id)) {
    if (clearing.settled()) break;
    Sight sight = stored->head;
    sight.cells.resize(stored->bytes);
    const ssize_t got = pread(fileno(file_.get()), sight.cells.data(), stored->bytes,
                              static_cast<off_t>(stored->position));
    if (got != std::ssize(sight.cells)) {
      return FileError(output_, "read its scratch file", got < 0 ? errno : EIO);
    }
    clearing.Witness(sight);
  }
  const std::int64_t before = std::ssize(points);
  points = clearing.Standing();
  weighed_ += before;
  seen_through_ += before - std::ssize(points);
  return absl::OkStatus();
}

absl::Status MapPoints::Build(std::span<const TileSpill::Entry> tiles, int threads,
                              const TileTaker& take) {
  weighed_ = 0;
  seen_through_ = 0;
  return BuildTiles(
      spill_, tiles, threads, take,
      [this](TileId id, std::vector<TilePoint>& points) { return Sieve(id, points); });
}

double MapPoints::seen_through_share() const {
  return static_cast<double>(seen_through_) / std::max(1.0, static_cast<double>(weighed_));
}

}  // namespace pilotage::survey
