#include "tools/bench/fleet_site.h"

#include <cmath>
#include <iostream>
#include <numbers>
#include <system_error>
#include <utility>

#include <absl/strings/str_cat.h>
#include <tbb/parallel_for.h>

#include "core/map/map_builder.h"
#include "core/status_macros.h"
#include "pilotage/v1/submap.pb.h"
#include "storage/atomic_file.h"
#include "storage/format_version.h"
#include "storage/map_store.h"
#include "storage/submap_codec.h"
#include "tools/sim/simulation.h"
#include "tools/trial/memory_tiles.h"
#include "tools/trial/random_changes.h"
#include "tools/trial/submap_pass.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kSeed = 1;
constexpr int kLaps = 6;  // the odd ones are of the changed yard
constexpr Format kSubmapFormat = {"submap", 1};
// The tiles of the yard that are copied. Its survey fills 88 % of them.
constexpr TileId kFirstTile = {-1, -1};
constexpr int kTilesAlong = 6;
constexpr int kTilesAcross = 3;
constexpr double kLaneM = 4 * sim::kBayLengthM;
constexpr double kStartM = 60;
static_assert(2 * (kLaneM + sim::kLanePitchM) == CopiedSite::kLapM);

sim::Scenario Lap(int number) {
  sim::Scenario scenario = DrawChangedYard(kSeed);
  scenario.yard.lanes = 2;
  if (number % 2 == 0) scenario.at_drive = scenario.at_survey;
  scenario.route.waypoints = {
      {kStartM, 0}, {kLaneM, 0}, {kLaneM, sim::kLanePitchM}, {0, sim::kLanePitchM}, {0, 0}};
  scenario.route.loop = true;
  scenario.route.speed_mps = CopiedSite::kSpeedMps;
  // A stretch more, as the vehicle first has to find its place.
  scenario.duration_s = (CopiedSite::kLapM + CopiedSite::kStretchM) / CopiedSite::kSpeedMps;
  scenario.vehicle = number;
  scenario.pass = number;
  return scenario;
}

fs::path SubmapPath(const fs::path& folder, int lap, int stretch) {
  return folder / absl::StrCat("lap-", lap, "-", stretch, ".submap");
}

absl::Status SimulateLap(int lap, const fs::path& folder) {
  std::error_code error;
  if (fs::exists(SubmapPath(folder, lap, CopiedSite::kStretches - 1), error)) {
    return absl::OkStatus();
  }
  std::cerr << absl::StrCat("Simulating lap ", lap + 1, " of ", kLaps, "\n");
  MemoryTiles tiles(sim::Simulation(Lap(lap), kSeed).Survey());
  ASSIGN_OR_RETURN(const SubmapPass pass, DrivePass(Lap(lap), kSeed, tiles));
  if (pass.submaps.size() < CopiedSite::kStretches) {
    return absl::InternalError(absl::StrCat("a lap gave only ", pass.submaps.size(), " submaps"));
  }
  for (int stretch = 0; stretch < CopiedSite::kStretches; ++stretch) {
    ASSIGN_OR_RETURN(const std::string encoded, EncodeSubmap(pass.submaps[stretch]));
    RETURN_IF_ERROR(WriteFileAtomically(SubmapPath(folder, lap, stretch), encoded));
  }
  return absl::OkStatus();
}

// Runs `job` for 0 to `count` - 1 on all cores, and gives the first failure.
template <typename Job>
absl::Status InParallel(int count, const Job& job) {
  std::vector<absl::Status> results(count);
  tbb::parallel_for(0, count, [&](int i) { results[i] = job(i); });
  for (const absl::Status& result : results) RETURN_IF_ERROR(result);
  return absl::OkStatus();
}

absl::Status WriteCopies(const fs::path& folder, CopiedSite::Size size) {
  std::cerr << "Writing the map\n";
  MapBuilder builder;
  for (const MapPoint& point : sim::Simulation(Lap(0), kSeed).Survey()) builder.Add(point);
  ASSIGN_OR_RETURN(MapWriter writer, MapWriter::Create(folder));
  const auto write_tile = [&](int i) -> absl::Status {
    const TileId id = {kFirstTile.x + i / kTilesAcross, kFirstTile.y + i % kTilesAcross};
    Tile tile = builder.Build(id, kFirstMapVersion);
    for (int copy = 0; copy < size.columns * size.rows; ++copy) {
      tile.id = {id.x + copy / size.rows * kTilesAlong, id.y + copy % size.rows * kTilesAcross};
      RETURN_IF_ERROR(writer.Add(tile));
    }
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(InParallel(kTilesAlong * kTilesAcross, write_tile));
  return writer.Commit();
}

}  // namespace

absl::StatusOr<CopiedSite> CopiedSite::Prepare(const fs::path& folder, Size size) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) return FileError(folder, "create", error.value());
  CopiedSite site;
  site.size_ = size;
  site.map_folder_ = folder / absl::StrCat("map-", size.columns, "x", size.rows);
  if (!fs::exists(site.map_folder_, error)) RETURN_IF_ERROR(WriteCopies(site.map_folder_, size));
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(site.map_folder_));
  site.map_ = store.info();
  RETURN_IF_ERROR(InParallel(kLaps, [&](int lap) { return SimulateLap(lap, folder); }));
  RETURN_IF_ERROR(site.ReadSubmaps(folder));
  return site;
}

absl::Status CopiedSite::ReadSubmaps(const fs::path& folder) {
  for (int i = 0; i < kLaps * kStretches; ++i) {
    const int lap = i / kStretches;
    const fs::path path = SubmapPath(folder, lap, i % kStretches);
    ASSIGN_OR_RETURN(const std::string encoded, ReadSmallFile(path, kMaxSubmapBytes));
    const absl::StatusOr<std::string_view> body = Unseal(kSubmapFormat, encoded);
    v1::PackedSubmap placement;
    if (!body.ok() || !placement.ParseFromString(std::string(*body)) ||
        placement.origin_size() != 3 || placement.position_size() != 3) {
      return absl::DataLossError(path.string() + ": is not a submap; delete its folder");
    }
    v1::PackedSubmap columns;
    columns.set_allocated_surface(placement.release_surface());
    columns.set_allocated_ground(placement.release_ground());
    columns.set_allocated_free(placement.release_free());
    submaps_[lap % 2].push_back({placement.SerializeAsString(), columns.SerializeAsString()});
  }
  return absl::OkStatus();
}

absl::Status CopiedSite::CopyMapTo(const fs::path& folder) const {
  std::error_code error;
  fs::copy(map_folder_, folder, fs::copy_options::recursive, error);
  return error ? FileError(folder, "copy the map", error.value()) : absl::OkStatus();
}

Eigen::Vector3d CopiedSite::OriginOf(int copy) const {
  return TileOrigin({copy / size_.rows * kTilesAlong, copy % size_.rows * kTilesAcross});
}

Eigen::AlignedBox2d CopiedSite::AreaOf(int copy) const {
  const Eigen::Vector2d corner = (OriginOf(copy) + TileOrigin(kFirstTile)).head<2>();
  return {corner, corner + kTileSizeM * Eigen::Vector2d(kTilesAlong, kTilesAcross)};
}

Pose CopiedSite::PoseAt(int copy, double along_lap_m) const {
  double left_m = std::fmod(along_lap_m + kStartM, kLapM);
  Pose pose = LevelPose(OriginOf(copy), 0);
  for (const double side_m : {kLaneM, sim::kLanePitchM, kLaneM}) {
    if (left_m < side_m) break;
    pose = pose * LevelPose({side_m, 0, 0}, std::numbers::pi / 2);
    left_m -= side_m;
  }
  return pose * LevelPose({left_m, 0, 0}, 0);
}

std::string CopiedSite::EncodedSubmap(const Sight& sight, TimeNs end) const {
  const Recorded& recorded =
      submaps_[sight.changed ? 1 : 0][sight.drive % (kLaps / 2) * kStretches + sight.stretch];
  v1::PackedSubmap placement;
  placement.ParseFromString(recorded.placement);
  placement.set_begin_ns(end - (placement.end_ns() - placement.begin_ns()));
  placement.set_end_ns(end);
  const Eigen::Vector3d shift = OriginOf(sight.copy);
  for (int axis = 0; axis < 2; ++axis) {
    placement.set_origin(axis, placement.origin(axis) + shift[axis]);
    placement.set_position(axis, placement.position(axis) + shift[axis]);
  }
  return Seal(kSubmapFormat, placement.SerializeAsString() + recorded.columns);
}

std::size_t CopiedSite::mean_submap_bytes() const {
  std::size_t bytes = 0;
  for (const std::vector<Recorded>& world : submaps_) {
    for (const Recorded& each : world) bytes += each.placement.size() + each.columns.size();
  }
  return bytes / (submaps_[0].size() + submaps_[1].size());
}

}  // namespace pilotage
