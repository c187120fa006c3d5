#include "storage/formats/sweep_decoder.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

constexpr double kMaxSweepS = 1.1;
// Points further than this from their cloud's stamp were timed by another clock.
constexpr double kMaxOffsetS = 2;

// The points of a cloud, with times still in the driver's unit.
struct RawSweep {
  std::vector<LidarPoint> points;  // `age_s` holds the time since `origin`
  double origin = 0;
  float earliest = 0;  // since `origin`
  float latest = 0;

  double span() const { return static_cast<double>(latest) - earliest; }
};

// Nearly every driver writes 4-byte floats, for which the loop needs no test of the type.
template <bool AllFloats>
void ExtractPoints(const CloudMessage& cloud, const PointColumns columns, RawSweep& raw) {
  const auto read = [](const Column& column, const char* point) {
    return AllFloats ? Load<float>(point + column.offset) : static_cast<float>(column.Of(point));
  };
  raw.points.resize(std::size_t{cloud.width} * cloud.height);
  LidarPoint* const first = raw.points.data();
  LidarPoint* out = first;
  double origin = 0;
  float earliest = 0;
  float latest = 0;
  for (std::size_t row = 0; row < cloud.height; ++row) {
    const char* point = cloud.data.data() + row * cloud.row_step;
    for (std::uint32_t left = cloud.width; left > 0; --left, point += cloud.point_step) {
      const float x = read(columns.x, point);
      const float y = read(columns.y, point);
      const float z = read(columns.z, point);
      const double time = columns.time ? columns.time->Of(point) : 0;
      if (out == first) origin = time;
      const auto since = static_cast<float>(time - origin);
      const float range_squared = x * x + y * y + z * z;
      if (range_squared == 0 || !std::isfinite(range_squared + since)) continue;
      const float intensity = columns.intensity ? read(*columns.intensity, point) : 0;
      *out++ = {{x, y, z}, std::isfinite(intensity) ? intensity : 0, since};
      earliest = std::min(earliest, since);
      latest = std::max(latest, since);
    }
  }
  raw.points.resize(out - first);
  raw.origin = origin;
  raw.earliest = earliest;
  raw.latest = latest;
}

absl::StatusOr<RawSweep> Extract(const CloudMessage& cloud) {
  RawSweep raw;
  if (cloud.width == 0 || cloud.height == 0) return raw;
  ASSIGN_OR_RETURN(PointColumns columns, FindColumns(cloud.fields, cloud.point_step));
  const auto is_float = [](const Column& column) { return column.type == ScalarType::kFloat32; };
  // Seconds since 1970 in a float step by minutes: such a column tells nothing.
  if (columns.time && is_float(*columns.time) && columns.time->Of(&cloud.data.front()) > 1.2e9) {
    columns.time.reset();
  }
  if (is_float(columns.x) && is_float(columns.y) && is_float(columns.z) &&
      is_float(columns.intensity.value_or(Column{}))) {
    ExtractPoints<true>(cloud, columns, raw);
  } else {
    ExtractPoints<false>(cloud, columns, raw);
  }
  return raw;
}

double UnitOf(double span) {
  for (const double unit_s : {1.0, 1e-3, 1e-6}) {
    if (span * unit_s <= kMaxSweepS) return unit_s;
  }
  return 1e-9;
}

// What to add to the points' times, in seconds, to count them from the stamp. They may count from
// the stamp already, or from the stamp's epoch; nothing if they do neither.
std::optional<double> ShiftToStamp(double first_s, TimeNs stamp) {
  const double shift_s =
      std::abs(first_s - Seconds(stamp)) < std::abs(first_s) ? -Seconds(stamp) : 0;
  return std::abs(first_s + shift_s) <= kMaxOffsetS ? std::optional(shift_s) : std::nullopt;
}

}  // namespace

absl::Status SweepDecoder::Learn(const CloudMessage& cloud) {
  ASSIGN_OR_RETURN(const RawSweep raw, Extract(cloud));
  if (raw.span() > 0) units_s_.push_back(UnitOf(raw.span()));
  std::sort(units_s_.begin(), units_s_.end());
  return absl::OkStatus();
}

std::optional<double> SweepDecoder::LearntUnit() const {
  if (units_s_.empty()) return std::nullopt;
  return units_s_[(units_s_.size() - 1) / 2];
}

std::string SweepDecoder::Habit() const {
  const std::optional<double> unit_s = LearntUnit();
  if (!unit_s) return "no point times, so each cloud is taken as instantaneous";
  if (*unit_s == 1) return "point times in seconds";
  if (*unit_s == 1e-3) return "point times in milliseconds";
  return *unit_s == 1e-6 ? "point times in microseconds" : "point times in nanoseconds";
}

absl::StatusOr<std::optional<Sweep>> SweepDecoder::Decode(const CloudMessage& cloud) {
  ASSIGN_OR_RETURN(RawSweep raw, Extract(cloud));
  Sweep sweep{cloud.stamp, 0, std::move(raw.points)};
  if (sweep.points.empty() || (raw.span() == 0 && units_s_.empty())) {
    return std::optional(std::move(sweep));
  }
  const double unit_s = LearntUnit().value_or(UnitOf(raw.span()));
  if (raw.span() * unit_s > kMaxSweepS) {
    ++overlong_;
    return std::optional<Sweep>();
  }
  if (const auto shift_s = ShiftToStamp((raw.origin + raw.earliest) * unit_s, cloud.stamp)) {
    sweep.time += Nanoseconds((raw.origin + raw.latest) * unit_s + *shift_s);
  } else {
    ++on_other_clock_;
    sweep.time += Nanoseconds(raw.span() * unit_s);
  }
  const auto scale = static_cast<float>(unit_s);
  for (LidarPoint& point : sweep.points) point.age_s = (raw.latest - point.age_s) * scale;
  return std::optional(std::move(sweep));
}

std::vector<std::string> SweepDecoder::Warnings() const {
  std::vector<std::string> warnings;
  if (overlong_ > 0) {
    warnings.push_back(absl::StrFormat("dropped %d clouds whose point times span over %g s",
                                       overlong_, kMaxSweepS));
  }
  if (on_other_clock_ > 0) {
    warnings.push_back(absl::StrFormat(
        "in %d clouds the point times are on another clock than the stamp, which was taken as the "
        "time of the first point",
        on_other_clock_));
  }
  return warnings;
}

}  // namespace pilotage
