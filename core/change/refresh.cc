#include "core/change/refresh.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>

#include "core/change/cells.h"
#include "core/change/repave.h"
#include "core/geometry/pose.h"
#include "core/map/semantics.h"
#include "core/map/surface.h"

namespace pilotage::change {
namespace {

// Of a voxel that the fleet has written once. It halves with each further change.
constexpr int kFirstStability = 192;
constexpr int kMaxHalvings = 4;
constexpr float kStandInM = 0.15F;

using Contents = std::map<VoxelCell, std::vector<TilePoint>>;  // no points: the voxel goes

// What the vehicles that vouch for the change saw, from the tile's origin.
std::vector<TilePoint> Testimony(const Suspect& suspect) {
  std::vector<TilePoint> points;
  const std::int64_t denial_s = LastDenial(suspect);
  for (const Witness& witness : suspect.witnesses) {
    if (witness.log_odds <= 0 || witness.last_s < denial_s) continue;
    for (const Sample& sample : witness.samples) points.push_back(ToPoint(sample));
  }
  return points;
}

VoxelCell CellOf(const Eigen::Vector3f& point) {
  return {static_cast<std::uint8_t>(ColumnGrid::ColumnOf(point.x())),
          static_cast<std::uint8_t>(ColumnGrid::ColumnOf(point.y())),
          static_cast<std::int16_t>(ColumnGrid::ColumnOf(point.z()))};
}

// Ground that has risen, sunk or come into view takes its voxels along.
void FollowGround(const Tile& tile, VoxelCell column, std::optional<float> old_altitude_m,
                  const std::vector<TilePoint>& points, Contents& contents) {
  column.z = INT16_MIN;
  std::set<VoxelCell> kept;
  for (auto voxel = std::ranges::lower_bound(tile.voxels, column, {}, &Voxel::cell);
       voxel != tile.voxels.end() && voxel->cell.x == column.x && voxel->cell.y == column.y;
       ++voxel) {
    if (old_altitude_m && IsLevel(*voxel) &&
        std::abs(voxel->mean.z() - *old_altitude_m) < kGroundBandM) {
      contents.try_emplace(voxel->cell);
    } else if (!contents.contains(voxel->cell)) {
      kept.insert(voxel->cell);
    }
  }
  for (const TilePoint& point : points) {
    const VoxelCell cell = CellOf(point.position);
    if (!kept.contains(cell)) contents[cell].push_back(point);
  }
}

// A voxel's shape is judged on the points around it, and the map keeps none. These stand in.
class Surroundings {
 public:
  Surroundings(TileId tile, const Contents& contents) : tile_(tile), contents_(contents) {
    for (const auto& [cell, points] : contents) {
      points_.insert(points_.end(), points.begin(), points.end());
    }
  }

  void AddClaims(const Ledgers& ledgers) {
    for (const auto& [id, ledger] : ledgers) {
      if (!IsNear(id)) continue;
      for (const auto& [key, suspect] : ledger->suspects) {
        if (key.kind != Kind::kAppeared) continue;
        for (const TilePoint& point : Testimony(suspect)) Add(id, point.position);
      }
    }
  }

  void AddVoxels(const MapView& map, bool level) {
    for (const auto& indexed : map.tiles()) {
      const Tile& tile = indexed->tile();
      if (!IsNear(tile.id)) continue;
      const Eigen::Vector3f shift = ShiftOf(tile.id);
      for (const Voxel& voxel : tile.voxels) {
        if (IsFarOutside(voxel.mean + shift)) continue;
        if (IsLevel(voxel) != level || (tile.id == tile_ && contents_.contains(voxel.cell)))
          continue;
        const bool cylinder = voxel.kind == VoxelClass::kCylinder;
        const Eigen::Vector3f along = cylinder ? voxel.axis : voxel.axis.unitOrthogonal();
        const Eigen::Vector3f across = voxel.axis.cross(along);
        for (const float side : {-kStandInM, kStandInM}) {
          Add(tile.id, voxel.mean + side * (along + across));
          Add(tile.id, voxel.mean + side * (along - across));
        }
      }
    }
  }

  ColumnGrid Grid() const { return ColumnGrid(points_); }

 private:
  bool IsNear(TileId id) const {
    return std::abs(id.x - tile_.x) <= 1 && std::abs(id.y - tile_.y) <= 1;
  }

  Eigen::Vector3f ShiftOf(TileId id) const {
    return (TileOrigin(id) - TileOrigin(tile_)).cast<float>();
  }

  // So far that no stand-in for a voxel there reaches the grid.
  static bool IsFarOutside(const Eigen::Vector3f& place) {
    const auto inward = [](float metres) {
      const int column = ColumnGrid::ColumnOf(metres);
      return column < 0 ? column + 1 : column - 1;
    };
    return !ColumnGrid::Holds(inward(place.x()), inward(place.y()));
  }

  void Add(TileId id, const Eigen::Vector3f& point) {
    const Eigen::Vector3f place = point + ShiftOf(id);
    const int x = ColumnGrid::ColumnOf(place.x());
    const int y = ColumnGrid::ColumnOf(place.y());
    const bool inside = std::min(x, y) >= 0 && std::max(x, y) < kVoxelsPerSide;
    if (ColumnGrid::Holds(x, y) && !(inside && contents_.contains(CellOf(place)))) {
      points_.push_back({place, 0});
    }
  }

  TileId tile_;
  const Contents& contents_;
  std::vector<TilePoint> points_;
};

// A stack that is put back a little off lands in the cells beside its old ones.
std::uint8_t StabilityOf(const MapCell& cell, const Ledgers& ledgers) {
  const int changes = std::max(ChangesOf(ledgers, cell) + 1, MostChangesAround(ledgers, cell));
  return static_cast<std::uint8_t>(kFirstStability >> std::min(changes - 1, kMaxHalvings));
}

void Rebuild(const Contents& contents, const Ledgers& ledgers, const MapView& map, Tile& tile) {
  // An old wall close behind would bend a new one, so walls join only to settle a doubtful shape:
  // without them the last column of a wall would pass for a pillar.
  Surroundings surroundings(tile.id, contents);
  surroundings.AddClaims(ledgers);
  surroundings.AddVoxels(map, /*level=*/true);
  const ColumnGrid fresh = surroundings.Grid();
  surroundings.AddVoxels(map, /*level=*/false);
  const ColumnGrid whole = surroundings.Grid();
  const GroundHeights ground(fresh);

  std::erase_if(tile.voxels, [&](const Voxel& voxel) { return contents.contains(voxel.cell); });
  for (const auto& [cell, points] : contents) {
    if (points.empty()) continue;
    Voxel voxel = DescribeVoxel(fresh, ground, cell);
    if (!HasSurface(voxel)) {
      voxel = DescribeVoxel(whole, ground, cell);
    }
    voxel.stability = StabilityOf(MapCell::Of(tile.id, cell), ledgers);
    tile.voxels.push_back(voxel);
  }
  std::ranges::sort(tile.voxels, {}, &Voxel::cell);
}

void RefreshTile(const std::vector<CellKey>& keys, const Ledgers& ledgers, const MapView& map,
                 Tile& tile) {
  Contents contents;
  // In the order of their kinds: what has appeared in a cell comes before the ground there.
  for (const CellKey& key : keys) {
    const Suspect* suspect = FindSuspect(ledgers, key.kind, MapCell::Of(tile.id, key.cell));
    if (suspect == nullptr) continue;
    std::vector<TilePoint> points = Testimony(*suspect);
    std::erase_if(points, [&](const TilePoint& point) {
      VoxelCell cell = CellOf(point.position);
      if (key.kind == Kind::kGround) cell.z = 0;
      return cell != key.cell;
    });
    if (key.kind != Kind::kGround) {
      contents.try_emplace(key.cell, std::move(points));
    } else if (const Repaving done = Repave(points, tile); done.moved) {
      FollowGround(tile, key.cell, done.old_altitude_m, points, contents);
    }
  }
  if (!contents.empty()) Rebuild(contents, ledgers, map, tile);
}

}  // namespace

std::vector<Tile> Refresh(const CellsByTile& cells, const Ledgers& ledgers, const MapView& map,
                          std::uint64_t version) {
  std::vector<Tile> tiles;
  for (const auto& indexed : map.tiles()) {
    const auto keys = cells.find(indexed->tile().id);
    if (keys == cells.end()) continue;
    Tile& tile = tiles.emplace_back(indexed->tile());
    tile.version = version;
    std::vector<CellKey> sorted = keys->second;
    std::ranges::sort(sorted);
    RefreshTile(sorted, ledgers, map, tile);
  }
  std::ranges::sort(tiles, {}, &Tile::id);
  return tiles;
}

}  // namespace pilotage::change
