// The named columns of packed points, as PointCloud2 messages and PCD files describe them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include <absl/status/statusor.h>

#include "storage/formats/bytes.h"

namespace pilotage {

// Numbered as ROS and PCL number them.
enum class ScalarType : std::uint8_t {
  kInt8 = 1,
  kUint8,
  kInt16,
  kUint16,
  kInt32,
  kUint32,
  kFloat32,
  kFloat64,
  kInt64,
  kUint64,
};

struct PointField {
  std::string name;
  std::uint32_t offset = 0;
  ScalarType type = ScalarType::kFloat32;
  std::uint32_t count = 1;
};

// 0 for a type that is not known.
std::uint32_t SizeOf(ScalarType type);

// The place of one number in a point.
struct Column {
  std::uint32_t offset = 0;
  ScalarType type = ScalarType::kFloat32;

  double Of(const char* point) const {
    const char* bytes = point + offset;
    if (type == ScalarType::kFloat32) return Load<float>(bytes);
    if (type == ScalarType::kFloat64) return Load<double>(bytes);
    return LoadInteger(bytes);
  }

 private:
  double LoadInteger(const char* bytes) const;
};

struct PointColumns {
  Column x, y, z;
  std::optional<Column> intensity;
  std::optional<Column> time;
};

// Fields to take in place of those with the usual names. An empty name takes none.
struct FieldChoice {
  std::optional<std::string> intensity = {};
  std::optional<std::string> time = {};
};

// Finds the columns under their usual names, in any letter case, and checks that they lie within
// `point_step` bytes.
absl::StatusOr<PointColumns> FindColumns(std::span<const PointField> fields,
                                         std::uint32_t point_step, const FieldChoice& choice = {});

}  // namespace pilotage
