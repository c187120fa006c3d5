// Decides what a submap is worth: nothing here writes.
#pragma once

#include <map>
#include <optional>

#include <absl/status/statusor.h>

#include "server/keeper/map_keeper.h"
#include "server/keeper/tile_views.h"
#include "storage/journal.h"

namespace pilotage {

struct Judgement {
  Receipt receipt;
  std::optional<Submission> submission;  // to be recorded, if the submap is counted or rejected
  // The version of each tile under it when it was judged, or 0 where the map had none.
  std::map<TileId, std::uint64_t> judged_on;
};

// For any thread. `earlier` is a judgement of the same submap, which is spared being made again as
// long as it still holds.
absl::StatusOr<Judgement> Judge(const change::Source& source, const change::Submap& submap,
                                const Journal& journal, TileViews& views,
                                const Judgement& earlier = {});

}  // namespace pilotage
