// Decides what the map's next version holds: nothing here writes.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "core/change/changes.h"
#include "server/keeper/evidence_reader.h"
#include "server/keeper/tile_views.h"
#include "storage/journal.h"

namespace pilotage {

// Each has only the tiles that differ from the map's, and leaves the record's actor unset.

// Of the ready cells of `changes`, which come from `evidence`.
absl::StatusOr<Publication> PlanRefresh(const std::vector<change::Change>& changes,
                                        EvidenceReader& evidence, const Journal& journal,
                                        TileViews& views);
absl::StatusOr<Publication> PlanRollback(std::uint64_t version, const Journal& journal,
                                         TileViews& views);
absl::StatusOr<Publication> PlanResurvey(const Eigen::AlignedBox2d& area,
                                         const std::vector<Tile>& survey, const Journal& journal,
                                         TileViews& views);

}  // namespace pilotage
