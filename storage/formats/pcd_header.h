// The header of a PCD file, checked. PCL's own parser allocates whatever a header claims.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "storage/formats/input_file.h"
#include "storage/formats/point_field.h"

namespace pilotage {

enum class PcdEncoding : std::uint8_t { kAscii, kBinary, kCompressed };

struct PcdHeader {
  // Text is described as 8-byte floats whatever it declares, so that no digit is lost.
  std::vector<PointField> fields;
  std::uint32_t point_step = 0;
  PointColumns columns;
  std::uint64_t points = 0;
  PcdEncoding encoding = PcdEncoding::kAscii;
  std::uint64_t body_position = 0;
  std::int64_t lines = 0;  // before the body
};

absl::StatusOr<PcdHeader> ReadPcdHeader(const InputFile& file);

}  // namespace pilotage
