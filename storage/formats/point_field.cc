#include "storage/formats/point_field.h"

#include <array>
#include <initializer_list>

#include <absl/strings/match.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

// `names` are in order of preference.
absl::StatusOr<std::optional<Column>> Find(std::span<const PointField> fields,
                                           std::uint32_t point_step,
                                           std::initializer_list<const char*> names) {
  for (const char* name : names) {
    for (const PointField& field : fields) {
      if (!absl::EqualsIgnoreCase(field.name, name)) continue;
      const std::uint64_t size = SizeOf(field.type);
      if (size == 0 || field.offset + size > point_step) {
        return absl::InvalidArgumentError(absl::StrFormat(
            "field %s, of type %d at byte %d, is no number within a point of %d bytes",
            Printable(field.name), static_cast<int>(field.type), field.offset, point_step));
      }
      return std::optional(Column{field.offset, field.type});
    }
  }
  return std::optional<Column>();
}

absl::Status Lacks(std::span<const PointField> fields, const std::string& needed) {
  std::string names;
  for (const PointField& field : fields) names += " " + field.name;
  return absl::InvalidArgumentError("the points need " + needed +
                                    ", but have:" + Printable(fields.empty() ? " none" : names));
}

absl::StatusOr<std::optional<Column>> FindChosen(std::span<const PointField> fields,
                                                 std::uint32_t point_step,
                                                 const std::optional<std::string>& chosen,
                                                 std::initializer_list<const char*> usual) {
  if (!chosen) return Find(fields, point_step, usual);
  if (chosen->empty()) return std::optional<Column>();
  ASSIGN_OR_RETURN(const auto column, Find(fields, point_step, {chosen->c_str()}));
  if (!column) return Lacks(fields, "the field " + Printable(*chosen) + " that the rig names");
  return column;
}

}  // namespace

std::uint32_t SizeOf(ScalarType type) {
  constexpr std::array<std::uint32_t, 11> kSizes = {0, 1, 1, 2, 2, 4, 4, 4, 8, 8, 8};
  const auto index = static_cast<std::size_t>(type);
  return index < kSizes.size() ? kSizes[index] : 0;
}

double Column::LoadInteger(const char* bytes) const {
  switch (type) {
    case ScalarType::kInt8:
      return Load<std::int8_t>(bytes);
    case ScalarType::kUint8:
      return Load<std::uint8_t>(bytes);
    case ScalarType::kInt16:
      return Load<std::int16_t>(bytes);
    case ScalarType::kUint16:
      return Load<std::uint16_t>(bytes);
    case ScalarType::kInt32:
      return Load<std::int32_t>(bytes);
    case ScalarType::kUint32:
      return Load<std::uint32_t>(bytes);
    case ScalarType::kInt64:
      return static_cast<double>(Load<std::int64_t>(bytes));
    default:
      return static_cast<double>(Load<std::uint64_t>(bytes));
  }
}

absl::StatusOr<PointColumns> FindColumns(std::span<const PointField> fields,
                                         std::uint32_t point_step, const FieldChoice& choice) {
  ASSIGN_OR_RETURN(const auto x, Find(fields, point_step, {"x"}));
  ASSIGN_OR_RETURN(const auto y, Find(fields, point_step, {"y"}));
  ASSIGN_OR_RETURN(const auto z, Find(fields, point_step, {"z"}));
  if (!x || !y || !z) return Lacks(fields, "fields x, y and z");
  ASSIGN_OR_RETURN(const auto intensity, FindChosen(fields, point_step, choice.intensity,
                                                    {"intensity", "reflectivity", "i", "remission",
                                                     "scalar_intensity", "reflectance", "signal"}));
  ASSIGN_OR_RETURN(
      const auto time,
      FindChosen(fields, point_step, choice.time,
                 {"time", "t", "timestamp", "time_stamp", "offset_time", "time_offset",
                  "point_time_offset", "timestamps", "stamp", "point_time", "relative_time",
                  "rel_time", "time_ns", "time_us", "time_ms", "gps_time"}));
  return PointColumns{*x, *y, *z, intensity, time};
}

}  // namespace pilotage
