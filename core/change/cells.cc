#include "core/change/cells.h"

#include <numeric>

namespace pilotage::change {

std::vector<std::vector<std::size_t>> ConnectedGroups(std::span<const MapCell> cells) {
  std::vector<std::pair<MapCell, std::size_t>> sorted(cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i) sorted[i] = {cells[i], i};
  std::ranges::sort(sorted);
  // Each index leads to a lower one of its group, and the lowest to itself.
  std::vector<std::size_t> leads(cells.size());
  std::iota(leads.begin(), leads.end(), 0);
  const auto lowest = [&](std::size_t index) {
    while (leads[index] != index) index = leads[index] = leads[leads[index]];
    return index;
  };
  // One sweep for a cell's own column, and one for each of the four beside it that come earlier.
  for (const auto& [x, y] : {std::pair(0, 0), {0, -1}, {-1, -1}, {-1, 0}, {-1, 1}}) {
    auto first = sorted.begin();
    for (const auto& [cell, index] : sorted) {
      while (first->first < MapCell{cell.x + x, cell.y + y, cell.z - 1}) ++first;
      const MapCell last{cell.x + x, cell.y + y, cell.z + 1};
      for (auto other = first; other != sorted.end() && other->first <= last; ++other) {
        const std::size_t a = lowest(index);
        const std::size_t b = lowest(other->second);
        leads[std::max(a, b)] = std::min(a, b);
      }
    }
  }
  std::vector<std::vector<std::size_t>> groups;
  std::vector<std::size_t> group_of(cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (lowest(i) == i) {
      group_of[i] = groups.size();
      groups.emplace_back();
    }
    groups[group_of[lowest(i)]].push_back(i);
  }
  return groups;
}

const Suspect* FindSuspect(const Ledgers& ledgers, Kind kind, const MapCell& cell) {
  const auto ledger = ledgers.find(cell.tile());
  if (ledger == ledgers.end()) return nullptr;
  const auto entry = ledger->second->suspects.find({kind, cell.in_tile()});
  return entry == ledger->second->suspects.end() ? nullptr : &entry->second;
}

std::vector<MapCell> DoubtedCells(const Ledgers& ledgers, Kind kind, TileId tile) {
  std::vector<MapCell> cells;
  const auto ledger = ledgers.find(tile);
  if (ledger == ledgers.end()) return cells;
  const auto& suspects = ledger->second->suspects;
  for (auto entry = suspects.lower_bound({kind, {0, 0, INT16_MIN}});
       entry != suspects.end() && entry->first.kind == kind; ++entry) {
    cells.push_back(MapCell::Of(tile, entry->first.cell));
  }
  return cells;
}

int ChangesOf(const Ledgers& ledgers, const MapCell& cell) {
  const auto ledger = ledgers.find(cell.tile());
  if (ledger == ledgers.end()) return 0;
  const auto churn = ledger->second->churn.find(cell.in_tile());
  return churn == ledger->second->churn.end() ? 0 : churn->second.changes;
}

int MostChangesAround(const Ledgers& ledgers, const MapCell& cell) {
  int most = 0;
  VisitAround(cell,
              [&](const MapCell& beside) { most = std::max(most, ChangesOf(ledgers, beside)); });
  return most;
}

}  // namespace pilotage::change
