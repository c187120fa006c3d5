#include "server/keeper/evidence_reader.h"

#include <algorithm>
#include <utility>

#include "core/status_macros.h"

namespace pilotage {
namespace {

// The tiles that a change's cells lie in or touch.
void AddReach(const change::Change& change, std::set<TileId>& reach) {
  const auto side = [](int column) { return column == 0 ? -1 : column / (kVoxelsPerSide - 1); };
  for (const auto& [id, keys] : change.cells) {
    for (const change::CellKey& key : keys) {
      const int x = id.x + side(key.cell.x);
      const int y = id.y + side(key.cell.y);
      if (TileId{x, y} != id) reach.insert({{x, y}, {x, id.y}, {id.x, y}});
    }
  }
}

}  // namespace

EvidenceReader::EvidenceReader(const Journal& journal, change::Rules rules)
    : journal_(journal), rules_(std::move(rules)) {
  for (const auto& [name, area] : journal.settings().frozen) rules_.frozen.push_back(area);
}

absl::StatusOr<change::Ledgers> EvidenceReader::Read(const std::set<TileId>& ids) {
  for (const TileId id : ids) {
    if (ledgers_.contains(id)) continue;
    ASSIGN_OR_RETURN(LedgerMemo::Shared ledger, journal_.ReadLedger(id));
    ledgers_[id] = std::move(ledger);
  }
  change::Ledgers all;
  for (const auto& [id, ledger] : ledgers_) all[id] = ledger.get();
  return all;
}

absl::StatusOr<std::vector<change::Change>> EvidenceReader::AllChanges() {
  RETURN_IF_ERROR(journal_.ScanLedgers([&](TileId id, const LedgerMemo::Shared& ledger) {
    ledgers_[id] = ledger;
    return true;
  }));
  ASSIGN_OR_RETURN(const change::Ledgers ledgers, Read({}));
  return change::FindChanges(ledgers, rules_, journal_.head().clock_s);
}

absl::StatusOr<std::vector<change::Change>> EvidenceReader::ChangesIn(const std::set<TileId>& ids) {
  const auto is_elsewhere = [&](const change::Change& change) {
    return std::ranges::none_of(change.cells,
                                [&](const auto& tile) { return ids.contains(tile.first); });
  };
  ASSIGN_OR_RETURN(change::Ledgers ledgers, Read(ids));
  while (true) {
    std::vector<change::Change> changes =
        change::FindChanges(ledgers, rules_, journal_.head().clock_s);
    std::erase_if(changes, is_elsewhere);
    std::set<TileId> beyond;
    for (const change::Change& change : changes) AddReach(change, beyond);
    std::erase_if(beyond, [&](TileId id) { return ledgers.contains(id); });
    ASSIGN_OR_RETURN(ledgers, Read(beyond));
    if (std::ranges::all_of(beyond, [&](TileId id) { return ledgers[id]->suspects.empty(); })) {
      return changes;
    }
  }
}

}  // namespace pilotage
