// Where a GNSS fix suggests that a drive starts.
#pragma once

#include <absl/status/statusor.h>

#include "core/localizer/search_area.h"
#include "core/sensors/gnss.h"
#include "storage/map_info.h"

namespace pilotage {

// A hint for a drive that begins at `start`. The error says why the fix is of no use.
absl::StatusOr<SearchArea> AreaOfFix(const GnssFix& fix, TimeNs start, const MapInfo& map);

}  // namespace pilotage
