// Decides what a submap is worth: nothing here writes.
#pragma once

#include <optional>

#include <absl/status/statusor.h>

#include "server/keeper/map_keeper.h"
#include "server/keeper/tile_views.h"
#include "storage/journal.h"

namespace pilotage {

struct Judgement {
  Receipt receipt;
  std::optional<Submission> submission;  // to be recorded, if the submap is counted or rejected
};

absl::StatusOr<Judgement> Judge(const change::Source& source, const change::Submap& submap,
                                const Journal& journal, TileViews& views);

}  // namespace pilotage
