// A submap's surface, ground and free space as the columns of proto/pilotage/v1/submap.proto.
#pragma once

#include <absl/status/status.h>

#include "core/change/submap.h"

namespace pilotage {
namespace v1 {
class PackedSubmap;
}

// The submap passes CheckSubmapContents().
absl::Status WriteColumns(const change::Submap& submap, v1::PackedSubmap& packed);
// What it gives passes that check too. Allocates no more than the stated counts call for, and only
// once they are within their limits.
absl::Status ReadColumns(const v1::PackedSubmap& packed, change::Submap& submap);

}  // namespace pilotage
