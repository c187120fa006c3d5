// Brings GNSS fixes into the network, and with them the drives whose heading they settle.
#pragma once

#include <optional>
#include <vector>

#include <absl/status/statusor.h>

#include "core/survey/graph/chain.h"

namespace pilotage::survey::graph {

// Gives the frame: `given`, or else east-north-up about the first good fix. If the fixes settle no
// drive it is absent, and none is added unless the network has a map.
absl::StatusOr<std::optional<Georeference>> AddFixes(const std::vector<Chain>& chains,
                                                     const std::optional<Georeference>& given,
                                                     Network& network);

}  // namespace pilotage::survey::graph
