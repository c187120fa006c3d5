// The ledgers that one decision needs, each read once, and the changes in them.
#pragma once

#include <map>
#include <set>
#include <vector>

#include <absl/status/statusor.h>

#include "core/change/changes.h"
#include "storage/journal.h"

namespace pilotage {

// What it has read goes out of date with the journal's next entry.
class EvidenceReader {
 public:
  // Takes the frozen zones from the journal.
  EvidenceReader(const Journal& journal, change::Rules rules);

  // These and all that were read before. They last as long as the reader.
  absl::StatusOr<change::Ledgers> Read(const std::set<TileId>& ids);
  absl::StatusOr<std::vector<change::Change>> AllChanges();
  // Those with a cell in these tiles, each whole, however far it reaches.
  absl::StatusOr<std::vector<change::Change>> ChangesIn(const std::set<TileId>& ids);

 private:
  const Journal& journal_;
  change::Rules rules_;
  std::map<TileId, LedgerMemo::Shared> ledgers_;
};

}  // namespace pilotage
