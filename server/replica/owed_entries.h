// What a server still owes the others after its journal has given way to a snapshot that lacks some
// of its entries. The debts are records of the new database, so they outlast a crash.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/journal.h"

namespace pilotage {

struct Carried {
  std::size_t submaps = 0;
  std::vector<OrderRecord> lost_orders;  // these were decided on another map, and are not owed
};

// `successor` is still being made.
absl::StatusOr<Carried> CarryOver(const Journal& old,
                                  const std::shared_ptr<MapDatabase>& successor);

// NOLINTNEXTLINE(bugprone-exception-escape): as for JournalEntry.
struct Debt {
  std::string key;  // of its record, which goes once it is paid
  // Unset if the journal needs it no longer. A publication comes first: vehicles may hold tiles of
  // lost versions, whose numbers others have used again, so it gives those tiles a new one.
  std::optional<JournalEntry> entry;
};

absl::StatusOr<std::optional<Debt>> NextDebt(const Journal& journal);
// Has the map move on to a version that cannot have been used.
absl::Status OweVersion(Journal& journal);
// The newest of the lost versions, with the tiles of them all, if such a version is owed.
absl::StatusOr<std::optional<VersionRecord>> OwedVersion(const Journal& journal);

}  // namespace pilotage
