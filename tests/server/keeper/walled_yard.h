// A served map of three tiles in a row, two of them paved and walled, and submaps of it.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "server/keeper/map_keeper.h"
#include "tests/server/either_journal.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {

inline constexpr std::int64_t kStartS = 1'500'000'000;
inline constexpr std::int64_t kHourS = 3600;

// Along x, 2 m high.
struct Wall {
  float from_x_m;
  float to_x_m;
  float y_m;
};

inline constexpr Wall kWestWall = {10, 14, 10.25F};
inline constexpr Wall kOtherWestWall = {10, 14, 20.25F};
inline constexpr Wall kWallOverTheEdge = {29, 35, 10.25F};

inline Eigen::AlignedBox2d Area(double x0, double y0, double x1, double y1) {
  return {Eigen::Vector2d(x0, y0), Eigen::Vector2d(x1, y1)};
}

// A wall along the south and one along the west, as cells (x, y) with their normals.
inline std::vector<Voxel> SurveyedWalls(bool with_west) {
  std::vector<Voxel> voxels;
  for (std::uint8_t x = 0; x < kVoxelsPerSide; ++x) {
    for (std::uint8_t y = 0; y < kVoxelsPerSide; ++y) {
      const bool west = with_west && x == 2 && y > 6;
      for (std::int16_t z = 0; z < 4 && (west || y == 2); ++z) {
        Voxel& voxel = voxels.emplace_back();
        voxel.cell = {x, y, z};
        voxel.kind = VoxelClass::kPlane;
        voxel.count = 50;
        voxel.mean = (Eigen::Array3i(x, y, z).cast<float>() + 0.5F) * kVoxelSizeM;
        voxel.axis = west ? Eigen::Vector3f::UnitX() : Eigen::Vector3f::UnitY();
      }
    }
  }
  return voxels;
}

class WalledYard {
 public:
  WalledYard() {
    MapWriter writer = MapWriter::Create(folder).value();
    for (int x = 0; x < 3; ++x) {
      Tile tile =
          x < 2 ? Tile{{x, 0}, kFirstMapVersion, SurveyedWalls(x == 0), {}, 0} : PillarTile({x, 0});
      if (x < 2) {
        tile.ground.assign(kGroundCellsPerSide * kGroundCellsPerSide, {0, 9, 50, 2});
        tile.ground_intensity_step = 1;
      }
      EXPECT_THAT(writer.Add(tile), Says("OK"));
    }
    EXPECT_THAT(writer.Commit(), Says("OK"));
    options.replication = either.For(folder);
    options.wall_clock_s = [this] { return wall_s; };
    options.on_commit = [this](const MapCommit& commit) {
      commits[commit.map->info().version] = commit.tiles;
    };
    options.warn = [this](const std::string& warning) { warnings.push_back(warning); };
    Reopen();
  }

  void Reopen() {
    keeper.reset();
    keeper = MapKeeper::Open(folder, options).value();
  }

  // The first two tiles, with these walls besides the surveyed ones.
  static change::Submap Look(std::int64_t time_s, const std::vector<Wall>& built = {}) {
    change::Submap submap;
    submap.begin = submap.end = time_s * 1'000'000'000;
    submap.map_from_base.translation() = Eigen::Vector3d(20, 16, 0.5);
    submap.covariance = 1e-6 * Matrix6d::Identity();
    for (const int x : {0, 1}) {
      for (const Voxel& voxel : SurveyedWalls(x == 0)) {
        submap.surface.push_back({voxel.mean + TileOrigin({x, 0}).cast<float>(), 1});
      }
    }
    for (const Wall& wall : built) {
      for (int i = 0; i < static_cast<int>(4 * (wall.to_x_m - wall.from_x_m)) * 8; ++i) {
        const Eigen::Array3f place = Eigen::Array3i(i / 8, 0, i % 8).cast<float>() / 4;
        submap.surface.push_back(
            {place + Eigen::Array3f(wall.from_x_m + 0.125F, wall.y_m, 0.125F), 1});
      }
    }
    // Free space in front of where walls are built.
    for (std::uint16_t x = 32; x < 168; ++x) {
      for (const int y : {37, 38, 77, 78}) {
        submap.free.push_back({x, static_cast<std::uint16_t>(y), 0x3fc});
      }
    }
    return submap;
  }

  absl::StatusOr<Receipt> Send(const std::string& vehicle, const change::Submap& submap) const {
    return keeper->Submit({vehicle, submap.begin / 1'000'000'000, true}, submap, info().id);
  }

  // One more pass, an hour after the last.
  Receipt Pass(const std::string& vehicle, const std::vector<Wall>& built = {}) {
    return Send(vehicle, Look(sensor_s += kHourS, built)).value();
  }

  // Enough for the default rules.
  void FleetSees(const std::vector<Wall>& built) {
    for (const char* vehicle : {"a", "b", "c"}) Pass(vehicle, built);
  }

  MapInfo info() const { return keeper->Snapshot()->info(); }

  bool Has(const Wall& wall) const {
    const std::shared_ptr<const MapStore> map = keeper->Snapshot();
    int count = 0;
    for (const int x : {0, 1}) {
      const Tile tile = map->Read({x, 0}).value();
      for (const Voxel& voxel : tile.voxels) {
        const Eigen::Vector3f place = voxel.mean + TileOrigin(tile.id).cast<float>();
        count += place.x() > wall.from_x_m && place.x() < wall.to_x_m &&
                 std::abs(place.y() - wall.y_m) < 0.05F;
      }
    }
    const int whole = static_cast<int>(8 * (wall.to_x_m - wall.from_x_m));
    EXPECT_THAT(count, ::testing::AnyOf(0, whole));
    return count == whole;
  }

  const ScratchFolder scratch;
  const std::filesystem::path folder = scratch / "map";
  EitherJournal either;
  const Actor actor = {"duty-operator", 0};
  std::int64_t wall_s = 1'800'000'000;
  std::int64_t sensor_s = kStartS;
  std::map<std::uint64_t, std::vector<TileId>> commits;
  std::vector<std::string> warnings;
  MapKeeperOptions options;
  std::unique_ptr<MapKeeper> keeper;
};

}  // namespace pilotage
