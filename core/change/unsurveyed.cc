#include <algorithm>
#include <climits>
#include <map>
#include <utility>

#include "core/change/findings.h"
#include "core/map/surface.h"

namespace pilotage::change {
namespace {

constexpr int kBaredColumns = 8;  // from a voxel that has gone: the next row of stacks is in reach
constexpr std::size_t kMinBaringCells = 8;
constexpr std::size_t kWholeFacePoints = 3;  // of the four on a wall across a voxel
constexpr float kAroundM = 0.3F;
// The ground on the barest side of a point, over that on the fullest, where it stands clear.
constexpr double kClearShare = 0.6;
constexpr double kMinNewShare = 0.1;
// A wall that has moved forward has only a strip of ground behind it, but all along its length.
constexpr std::size_t kMinMovedCells = 12;
constexpr double kMinMovedShare = 0.5;
constexpr std::int64_t kBaredForS = 7 * kDayS;
// A tier put on a stack is at least this large, and stands on a level edge of this length.
constexpr std::size_t kMinTierCells = 45;
constexpr int kMinEdgeCells = 11;

int GroundCellsNear(const MapGround& map, const Eigen::Vector3f& place) {
  int cells = 0;
  for (int x = -1; x <= 1; ++x) {
    for (int y = -1; y <= 1; ++y) {
      const Eigen::Vector3f step = Eigen::Vector3i(x, y, 0).cast<float>() * kGroundCellSizeM;
      cells += static_cast<int>(map.Under(place + step).cell != nullptr);
    }
  }
  return cells;
}

// From 0 to 1. A surface that the survey only missed hid the ground on one side of it.
double Openness(const MapGround& map, const Eigen::Vector3f& place) {
  int least = INT_MAX;
  int most = 1;
  for (const auto& [x, y] : kCompass) {
    const int cells = GroundCellsNear(map, place + kAroundM * Eigen::Vector3f(x, y, 0));
    least = std::min(least, cells);
    most = std::max(most, cells);
  }
  return static_cast<double>(least) / most;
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

bool IsNew(const std::vector<const Finding*>& group, const LaidSubmap& submap,
           const Ledgers& ledgers, const BaredColumns& bared) {
  double fresh = 0;
  double moved = 0;
  for (const Finding* finding : group) {
    const MapCell& cell = finding->cell;
    const double openness = Openness(submap.ground().map(), finding->points.front().position);
    const bool uncovered = bared.Contains(cell) || ChangesOf(ledgers, cell) > 0;
    fresh += openness >= kClearShare || uncovered ? 1 : 0;
    moved += openness > 0 ? 1 : 0;
  }
  const auto cells = static_cast<double>(group.size());
  return fresh >= kMinNewShare * cells ||
         (group.size() >= kMinMovedCells && moved >= kMinMovedShare * cells) ||
         IsTier(group, submap);
}

// The cells that this submap finds empty, and those that the fleet has lately emptied.
std::vector<MapCell> GoneCells(const LaidSubmap& submap, const Ledgers& ledgers,
                               const std::vector<Finding>& voxels) {
  std::vector<MapCell> gone;
  for (const Finding& finding : voxels) {
    if (finding.kind == Kind::kVanished && finding.log_odds > 0) gone.push_back(finding.cell);
  }
  for (const auto& [tile, ledger] : ledgers) {
    for (const auto& [in_tile, churn] : ledger->churn) {
      const MapCell cell = MapCell::Of(tile, in_tile);
      if (ledger->observed_s - churn.last_s < kBaredForS && submap.VoxelIn(cell) == nullptr)
        gone.push_back(cell);
    }
  }
  return gone;
}

}  // namespace

BaredColumns::BaredColumns(const LaidSubmap& submap, const Ledgers& ledgers,
                           const std::vector<Finding>& voxels) {
  const std::vector<MapCell> gone = GoneCells(submap, ledgers, voxels);
  for (const std::vector<std::size_t>& members : ConnectedGroups(gone)) {
    if (members.size() < kMinBaringCells) continue;
    for (const std::size_t member : members) under_.push_back({gone[member].x, gone[member].y, 0});
  }
  std::ranges::sort(under_);
  under_.erase(std::unique(under_.begin(), under_.end()), under_.end());
}

bool BaredColumns::Contains(const MapCell& cell) const {
  auto next = under_.begin();
  for (int x = cell.x - kBaredColumns; x <= cell.x + kBaredColumns; x = std::max(x + 1, next->x)) {
    next = std::lower_bound(next, under_.end(), MapCell{x, cell.y - kBaredColumns, 0});
    if (next == under_.end()) break;
    if (next->x == x && next->y <= cell.y + kBaredColumns) return true;
  }
  return false;
}

void DropUnsurveyed(const LaidSubmap& submap, const Ledgers& ledgers, const BaredColumns& bared,
                    std::vector<Finding>& voxels) {
  // Where the survey had no view, a glance is not enough to go by.
  std::erase_if(voxels, [&](const Finding& finding) {
    return finding.kind == Kind::kAppeared && finding.log_odds > 0 &&
           finding.points.size() < kWholeFacePoints &&
           Openness(submap.ground().map(), finding.points.front().position) == 0;
  });
  const auto others = std::ranges::partition(voxels, [](const Finding& finding) {
    return finding.kind == Kind::kAppeared && finding.log_odds > 0;
  });
  std::vector<MapCell> cells;
  for (auto finding = voxels.begin(); finding != others.begin(); ++finding) {
    cells.push_back(finding->cell);
  }
  for (const std::vector<std::size_t>& members : ConnectedGroups(cells)) {
    std::vector<const Finding*> group;
    group.reserve(members.size());
    for (const std::size_t member : members) group.push_back(&voxels[member]);
    if (IsNew(group, submap, ledgers, bared)) continue;
    for (const std::size_t member : members) voxels[member].log_odds = 0;
  }
  std::erase_if(voxels, [](const Finding& finding) { return finding.log_odds == 0; });
}

}  // namespace pilotage::change
