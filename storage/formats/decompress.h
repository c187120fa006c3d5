// Unpacks the chunks of recordings.
#pragma once

#include <span>
#include <string_view>

#include <absl/status/status.h>

namespace pilotage {

// `method` is "lz4" (the frame format) or "bz2". Fails unless `out` is filled exactly.
absl::Status Decompress(std::string_view method, std::string_view packed, std::span<char> out);

}  // namespace pilotage
