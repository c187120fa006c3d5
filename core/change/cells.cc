#include "core/change/cells.h"

#include <absl/container/flat_hash_map.h>

namespace pilotage::change {

std::vector<std::vector<std::size_t>> ConnectedGroups(std::span<const MapCell> cells) {
  absl::flat_hash_map<MapCell, std::size_t> open;
  for (std::size_t i = 0; i < cells.size(); ++i) open[cells[i]] = i;
  std::vector<std::vector<std::size_t>> groups;
  for (std::size_t seed = 0; seed < cells.size(); ++seed) {
    if (open.erase(cells[seed]) == 0) continue;
    std::vector<std::size_t>& members = groups.emplace_back(1, seed);
    for (std::size_t next = 0; next < members.size(); ++next) {
      VisitAround(cells[members[next]], [&](const MapCell& beside) {
        if (const auto node = open.extract(beside)) members.push_back(node.mapped());
      });
    }
    std::ranges::sort(members);
  }
  return groups;
}

const Suspect* FindSuspect(const Ledgers& ledgers, Kind kind, const MapCell& cell) {
  const auto ledger = ledgers.find(cell.tile());
  if (ledger == ledgers.end()) return nullptr;
  const auto entry = ledger->second->suspects.find({kind, cell.in_tile()});
  return entry == ledger->second->suspects.end() ? nullptr : &entry->second;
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
