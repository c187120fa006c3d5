// The rules of core/change/submap.h, and the names of the ways to break them.
#pragma once

#include <string>

#include <absl/status/status.h>

#include "core/change/submap.h"

namespace pilotage {

// With the codes and wording that storage/submap_codec.h lists.
absl::Status MalformedSubmap(const std::string& cause);
absl::Status NonFiniteSubmap(const std::string& part);
absl::Status OversizedSubmap(const std::string& cause);

// Times, origin, pose and covariance.
absl::Status CheckSubmapPlacement(const change::Submap& submap);
// Surface, ground and free space.
absl::Status CheckSubmapContents(const change::Submap& submap);

}  // namespace pilotage
