// What an entry of the journal does to a map's state. Nothing here computes with floating point or
// reads a clock, so the same entries give the same bytes on any machine.
#pragma once

#include <absl/status/statusor.h>

#include "storage/journal_entry.h"
#include "storage/ledger_memo.h"
#include "storage/map_database.h"

namespace pilotage {

// No edits for an entry that the state already has. DataLoss for one that skips another, or builds
// on another version. `ledgers` only saves time.
absl::StatusOr<Edits> Fold(const JournalEntry& entry, const ReadKey& state, LedgerMemo& ledgers);

}  // namespace pilotage
