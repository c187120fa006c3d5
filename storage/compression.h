// zstd, set up for the columns of small integers that tiles and submaps are made of.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace pilotage {

// One frame that states its size.
absl::StatusOr<std::string> CompressColumns(std::string_view plain);
// DataLoss if damaged, and ResourceExhausted if it would give more than `max_bytes`.
absl::StatusOr<std::string> DecompressColumns(std::string_view packed, std::size_t max_bytes);

}  // namespace pilotage
