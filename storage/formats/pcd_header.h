// The header of a PCD file, checked.
#pragma once

#include <cstdint>
#include <string>

#include <absl/status/statusor.h>

#include "storage/formats/clouds/point_source.h"
#include "storage/formats/input_file.h"

namespace pilotage {

struct PcdHeader {
  PointLayout layout;
  std::string encoding;  // ascii, binary or binary_compressed
  std::uint64_t body_position = 0;
  std::int64_t lines = 0;  // before the body
};

absl::StatusOr<PcdHeader> ReadPcdHeader(const InputFile& file);

}  // namespace pilotage
