#include <algorithm>
#include <array>
#include <map>
#include <utility>

#include "core/change/findings.h"
#include "core/map/surface.h"

namespace pilotage::change {
namespace {

constexpr int kBaredColumns = 8;  // from a voxel that has gone: the next row of stacks is in reach
constexpr std::size_t kMinBaringCells = 8;
constexpr float kAroundM = 0.3F;
constexpr double kMinOpenShare = 0.1;
// A tier put on a stack is at least this large, and stands on a level edge of this length.
constexpr std::size_t kMinTierCells = 45;
constexpr int kMinEdgeCells = 11;

bool HasGroundNear(const MapView& map, const Eigen::Vector3f& place) {
  for (int x = -1; x <= 1; ++x) {
    for (int y = -1; y <= 1; ++y) {
      const Eigen::Vector3f step = Eigen::Vector3i(x, y, 0).cast<float>() * kGroundCellSizeM;
      if (map.GroundUnder(place + step) != nullptr) return true;
    }
  }
  return false;
}

// A surface that the survey only missed hid the ground on one side of it.
bool WasOpen(const MapView& map, const Eigen::Vector3f& place) {
  constexpr float kSlant = 0.707F;
  static const std::array<Eigen::Vector3f, 4> ways = {
      {{1, 0, 0}, {0, 1, 0}, {kSlant, kSlant, 0}, {kSlant, -kSlant, 0}}};
  return std::ranges::all_of(ways, [&](const Eigen::Vector3f& way) {
    return HasGroundNear(map, place + kAroundM * way) && HasGroundNear(map, place - kAroundM * way);
  });
}

bool IsTier(const std::vector<const Finding*>& group, const LaidSubmap& submap) {
  if (group.size() < kMinTierCells) return false;
  const auto is_wall = [&](const MapCell& cell, int below) {
    const Voxel* voxel = submap.VoxelIn({cell.x, cell.y, cell.z - below});
    return voxel != nullptr && !IsLevel(*voxel);
  };
  std::map<int, int> edges;  // by the layer of the map's top voxel
  for (const Finding* finding : group) {
    if (!is_wall(finding->cell, 1) && is_wall(finding->cell, 2)) ++edges[finding->cell.z];
  }
  return std::ranges::any_of(edges, [](const auto& edge) { return edge.second >= kMinEdgeCells; });
}

}  // namespace

ColumnSet BaredColumns(const std::vector<Finding>& voxels) {
  std::vector<MapCell> gone;
  for (const Finding& finding : voxels) {
    if (finding.kind == Kind::kVanished && finding.log_odds > 0) gone.push_back(finding.cell);
  }
  ColumnSet under;
  ColumnSet bared;
  for (const std::vector<std::size_t>& members : ConnectedGroups(gone)) {
    if (members.size() < kMinBaringCells) continue;
    for (const std::size_t member : members) under.insert({gone[member].x, gone[member].y, 0});
  }
  for (const MapCell& column : under) {
    for (int x = -kBaredColumns; x <= kBaredColumns; ++x) {
      for (int y = -kBaredColumns; y <= kBaredColumns; ++y) {
        bared.insert({column.x + x, column.y + y, 0});
      }
    }
  }
  return bared;
}

void DropUnsurveyed(const LaidSubmap& submap, const Ledgers& ledgers, const ColumnSet& bared,
                    std::vector<Finding>& voxels) {
  const auto others = std::ranges::partition(voxels, [](const Finding& finding) {
    return finding.kind == Kind::kAppeared && finding.log_odds > 0;
  });
  std::vector<MapCell> cells;
  for (auto finding = voxels.begin(); finding != others.begin(); ++finding) {
    cells.push_back(finding->cell);
  }
  const auto is_new = [&](const Finding* finding) {
    const MapCell& cell = finding->cell;
    return bared.contains({cell.x, cell.y, 0}) ||
           WasOpen(submap.map(), finding->points.front().position) ||
           ChangesOf(ledgers, cell) > 0 || FindSuspect(ledgers, Kind::kAppeared, cell) != nullptr;
  };
  for (const std::vector<std::size_t>& members : ConnectedGroups(cells)) {
    std::vector<const Finding*> group;
    group.reserve(members.size());
    for (const std::size_t member : members) group.push_back(&voxels[member]);
    const auto fresh = static_cast<double>(std::ranges::count_if(group, is_new));
    if (fresh >= kMinOpenShare * static_cast<double>(group.size()) || IsTier(group, submap))
      continue;
    for (const std::size_t member : members) voxels[member].log_odds = 0;
  }
  std::erase_if(voxels, [](const Finding& finding) { return finding.log_odds == 0; });
}

}  // namespace pilotage::change
