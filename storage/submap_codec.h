// A submap as the bytes that wait in an outbox and are uploaded. proto/pilotage/v1/submap.proto has
// the layout.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "core/change/submap.h"

namespace pilotage {

// Bounds an encoded submap. A real one has about a twentieth of that.
inline constexpr std::size_t kMaxSubmapBytes = std::size_t{3} << 20;
inline constexpr std::size_t kMaxSurfacePoints = 1'000'000;

// Keeps times, origin, pose, covariance and free space. Reorders the surface, and rounds its
// positions and the ground's altitudes to 1/128 m, each point staying in its cube. A ground count
// saturates at 3. An intensity moves by at most 2.2% of the sum of itself and the median, up to
// 40,000 times the median. Fails as DecodeSubmap() does for a submap that breaks a rule of
// core/change/submap.h.
absl::StatusOr<std::string> EncodeSubmap(const change::Submap& submap);

// The code names the fault, and so does the message:
//   DataLoss           "the submap is malformed: ..."
//   InvalidArgument    "the submap is non-finite: ..."
//   ResourceExhausted  "the submap is oversized: ..."
//   Unimplemented      "submap format 2 is newer than ..."
absl::StatusOr<change::Submap> DecodeSubmap(std::string_view encoded);

}  // namespace pilotage
