#include "storage/formats/sweep_decoder.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/kernels/decode.h"
#include "core/status_macros.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

constexpr double kMaxSweepS = 1.1;
// Points further than this from their cloud's stamp were timed by another clock.
constexpr double kMaxOffsetS = 2;
constexpr double kUsualSweepS = 0.1;
// A vehicle's LiDAR has most of its returns far nearer than this.
constexpr float kFarM = 500;
// A sweep's length in intervals between clouds, with room for jitter and for merged clouds.
constexpr double kMaxOverlap = 3;

// The points of a cloud, with times still in the driver's unit.
struct RawSweep {
  std::vector<LidarPoint> points;  // `age_s` holds the time since `origin`
  double origin = 0;
  float earliest = 0;  // since `origin`
  float latest = 0;
  PointColumns columns;
  bool time_is_too_coarse = false;

  double span() const { return static_cast<double>(latest) - earliest; }
};

double ValueOf(const Column& column, const char* point, bool big_endian) {
  if (!big_endian) return column.Of(point);
  std::array<char, sizeof(double)> bytes{};
  const char* first = point + column.offset;
  std::reverse_copy(first, first + SizeOf(column.type), bytes.begin());
  return Column{0, column.type}.Of(bytes.data());
}

// Nothing for a layout that the kernel does not take.
std::optional<kernels::PackedLayout> PackedLayoutOf(const CloudMessage& cloud,
                                                    const PointColumns& columns) {
  const auto is_float_at = [](const Column& column, std::size_t offset) {
    return column.type == ScalarType::kFloat32 && column.offset == offset;
  };
  kernels::PackedLayout layout;
  layout.step = cloud.point_step;
  layout.position = columns.x.offset;
  if (cloud.big_endian || !is_float_at(columns.x, layout.position) ||
      !is_float_at(columns.y, layout.position + sizeof(float)) ||
      !is_float_at(columns.z, layout.position + 2 * sizeof(float))) {
    return std::nullopt;
  }
  if (columns.intensity) {
    if (columns.intensity->type != ScalarType::kFloat32) return std::nullopt;
    layout.intensity = columns.intensity->offset;
  }
  if (!columns.time) return layout;
  layout.time = columns.time->offset;
  if (columns.time->type == ScalarType::kFloat32) layout.time_type = kernels::TimeType::kFloat32;
  if (columns.time->type == ScalarType::kFloat64) layout.time_type = kernels::TimeType::kFloat64;
  if (columns.time->type == ScalarType::kUint32) layout.time_type = kernels::TimeType::kUint32;
  return layout.time_type == kernels::TimeType::kNone ? std::nullopt : std::optional(layout);
}

void ExtractPoints(const CloudMessage& cloud, const PointColumns columns, RawSweep& raw) {
  static_assert(sizeof(LidarPoint) == kernels::kFloatsPerReturn * sizeof(float));
  const std::optional<kernels::PackedLayout> packed = PackedLayoutOf(cloud, columns);
  const bool big_endian = cloud.big_endian;
  const std::size_t step = cloud.point_step;
  raw.points.resize(std::size_t{cloud.width} * cloud.height);
  LidarPoint* const first = raw.points.data();
  LidarPoint* out = first;
  float earliest = 0;
  float latest = 0;
  const auto take = [&](const char* point) {
    const auto read = [&](const Column& column) {
      return static_cast<float>(ValueOf(column, point, big_endian));
    };
    const float x = read(columns.x);
    const float y = read(columns.y);
    const float z = read(columns.z);
    const double time = columns.time ? ValueOf(*columns.time, point, big_endian) : 0;
    if (out == first) raw.origin = time;
    const auto since = static_cast<float>(time - raw.origin);
    const float range_squared = x * x + y * y + z * z;
    if (range_squared == 0 || !std::isfinite(range_squared + since)) return;
    const float intensity = columns.intensity ? read(*columns.intensity) : 0;
    *out++ = {{x, y, z}, std::isfinite(intensity) ? intensity : 0, since};
    earliest = std::min(earliest, since);
    latest = std::max(latest, since);
  };
  for (std::size_t row = 0; row < cloud.height; ++row) {
    const char* point = cloud.data.data() + row * cloud.row_step;
    const char* const end = point + cloud.width * step;
    if (packed) {
      // The first return sets the origin, which the kernel needs.
      for (; point != end && out == first; point += step) take(point);
      const kernels::Decoded decoded =
          kernels::DecodeReturns({point, end}, *packed, raw.origin, reinterpret_cast<float*>(out));
      point += decoded.read * step;
      out += decoded.kept;
      earliest = std::min(earliest, decoded.earliest);
      latest = std::max(latest, decoded.latest);
    }
    for (; point != end; point += step) take(point);
  }
  raw.points.resize(out - first);
  raw.earliest = earliest;
  raw.latest = latest;
}

std::optional<std::string> ChosenField(const std::string& name) {
  if (name.empty()) return std::nullopt;
  return name == kNoField || name == kByAzimuth ? "" : name;
}

// Gives each point the share of a turn that the LiDAR had made, from 0 to 1, as its time.
void TimeByAzimuth(const LidarConfig& config, RawSweep& raw) {
  // Lasers point a few degrees apart, so the first and last to fire may lie across the seam.
  constexpr double kSeam = 0.02;
  const auto azimuth = [](const LidarPoint& point) {
    return static_cast<double>(std::atan2(point.position.y(), point.position.x()));
  };
  const double start =
      config.start_azimuth_deg ? Radians(*config.start_azimuth_deg) : azimuth(raw.points.front());
  const auto count = static_cast<double>(raw.points.size());
  raw.earliest = 1;
  double index = 0;
  for (LidarPoint& point : raw.points) {
    double share = (azimuth(point) - start) / (config.clockwise ? -2 : 2) / std::numbers::pi;
    share -= std::floor(share);
    if (!config.start_azimuth_deg && index < kSeam * count && share > 1 - kSeam) share = 0;
    if (!config.start_azimuth_deg && index > (1 - kSeam) * count && share < kSeam) share = 1;
    point.age_s = static_cast<float>(share);
    raw.earliest = std::min(raw.earliest, point.age_s);
    raw.latest = std::max(raw.latest, point.age_s);
    ++index;
  }
}

absl::StatusOr<RawSweep> Extract(const CloudMessage& cloud, const LidarConfig& config) {
  RawSweep raw;
  if (cloud.width == 0 || cloud.height == 0) return raw;
  ASSIGN_OR_RETURN(raw.columns,
                   FindColumns(cloud.fields, cloud.point_step,
                               {ChosenField(config.intensity), ChosenField(config.point_time)}));
  PointColumns& columns = raw.columns;
  // Seconds since 1970 in a float step by minutes: such a column tells nothing.
  raw.time_is_too_coarse = columns.time && columns.time->type == ScalarType::kFloat32 &&
                           ValueOf(*columns.time, &cloud.data.front(), cloud.big_endian) > 1.2e9;
  if (raw.time_is_too_coarse) columns.time.reset();
  ExtractPoints(cloud, columns, raw);
  return raw;
}

std::string NameOf(const CloudMessage& cloud, const std::optional<Column>& column) {
  for (const PointField& field : cloud.fields) {
    if (column && field.offset == column->offset && field.type == column->type) {
      return absl::AsciiStrToLower(field.name);
    }
  }
  return std::string(kNoField);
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

// The share of a sweep that comes after its stamp.
double ShareAfter(StampPlace stamp) {
  if (stamp == StampPlace::kMiddle) return 0.5;
  return stamp == StampPlace::kStart ? 1 : 0;
}

const char* PlaceName(double share_after) {
  if (share_after > 0.75) return "start";
  return share_after < 0.25 ? "end" : "middle";
}

const char* UnitName(double unit_s) {
  if (unit_s == 1) return "seconds";
  if (unit_s == 1e-3) return "milliseconds";
  return unit_s == 1e-6 ? "microseconds" : "nanoseconds";
}

}  // namespace

absl::Status LidarHabits::Learn(const CloudMessage& cloud, TimeNs arrival) {
  ASSIGN_OR_RETURN(const RawSweep raw, Extract(cloud, config_));
  if (cloud.width == 0 || cloud.height == 0) return absl::OkStatus();
  if (!config_.point_time_unit_s && raw.columns.time) config_.point_time_unit_s = cloud.time_unit_s;
  clouds_.push_back(
      {cloud.stamp, Seconds(arrival - cloud.stamp), raw.origin + raw.earliest, raw.span()});
  time_field_ = NameOf(cloud, raw.columns.time);
  intensity_field_ = NameOf(cloud, raw.columns.intensity);
  time_is_too_coarse_ = raw.time_is_too_coarse;
  big_endian_ = cloud.big_endian;
  for (const LidarPoint& point : raw.points) {
    max_intensity_ = std::max(max_intensity_, point.intensity);
    if (point.position.squaredNorm() > kFarM * kFarM) ++far_returns_;
  }
  points_ += std::int64_t{cloud.width} * cloud.height;
  returns_ += std::ssize(raw.points);
  return absl::OkStatus();
}

double LidarHabits::IntervalS() const {
  if (clouds_.size() < 2) return 0;
  return Seconds(clouds_.back().stamp - clouds_.front().stamp) /
         static_cast<double>(clouds_.size() - 1);
}

void LidarHabits::Conclude(double others_delay_s) {
  if (config_.point_time == kByAzimuth) {
    // Clouds further apart than any LiDAR's turns are keyframes.
    const double interval_s = IntervalS();
    const bool is_turn = interval_s >= 0.01 && interval_s <= 0.25;
    if (!config_.sweep_s)
      config_.sweep_s = is_turn ? std::round(interval_s * 1e3) / 1e3 : kUsualSweepS;
    if (!config_.stamp) config_.stamp = StampPlace::kStart;
    return;
  }
  std::vector<Timing> timed = clouds_;
  std::erase_if(timed, [](const Timing& cloud) { return cloud.span == 0; });
  if (timed.empty()) return;
  std::sort(timed.begin(), timed.end(),
            [](const Timing& a, const Timing& b) { return a.span < b.span; });
  typical_ = timed[timed.size() / 2];
  if (!config_.point_time_unit_s) config_.point_time_unit_s = UnitOf(typical_->span);
  // No cloud arrives before its last point is measured. If by their times they all do, and soon
  // after their stamps, then the stamps are at the end. A converter's arrivals, which are copies of
  // the stamps, tell nothing.
  const auto arrived_early = [&](const Timing& cloud) {
    const double span_s = cloud.span * *config_.point_time_unit_s;
    const double delay_s = cloud.delay_s - config_.time_offset_s;
    return std::abs(cloud.first) < 0.1 * cloud.span && cloud.delay_s > 1e-4 && delay_s > 0 &&
           delay_s < 0.5 * span_s && others_delay_s > -0.1 * span_s;
  };
  end_told_by_arrival_ =
      !config_.stamp && timed.size() >= 3 && std::all_of(timed.begin(), timed.end(), arrived_early);
  if (end_told_by_arrival_) config_.stamp = StampPlace::kEnd;
}

LidarConfig LidarHabits::SpeltOut() const {
  LidarConfig config = config_;
  if (config.intensity.empty()) config.intensity = intensity_field_;
  if (config.point_time.empty()) config.point_time = time_field_;
  return config;
}

double LidarHabits::StampToEndS() const {
  if (config_.point_time == kByAzimuth) return *config_.sweep_s * ShareAfter(*config_.stamp);
  if (!typical_) return 0;
  const double unit_s = *config_.point_time_unit_s;
  const double span_s = typical_->span * unit_s;
  if (config_.stamp) return span_s * ShareAfter(*config_.stamp);
  const std::optional<double> shift_s = ShiftToStamp(typical_->first * unit_s, typical_->stamp);
  return shift_s ? typical_->first * unit_s + *shift_s + span_s : span_s;
}

std::string LidarHabits::DescribeTimes() const {
  if (config_.point_time == kByAzimuth) {
    return absl::StrFormat("points timed by azimuth, %s in %g s, stamped at the sweep's %s",
                           config_.clockwise ? "clockwise" : "anticlockwise", *config_.sweep_s,
                           PlaceName(ShareAfter(*config_.stamp)));
  }
  if (!typical_) {
    return absl::StrFormat(
        "no point times%s, so each cloud is taken as instantaneous",
        time_is_too_coarse_ ? " (a 4-byte float is too coarse for seconds since 1970)" : "");
  }
  const double unit_s = *config_.point_time_unit_s;
  return absl::StrFormat(
      "point times in %s (`%s`, %s), stamped at the sweep's %s%s", UnitName(unit_s),
      Printable(time_field_),
      std::abs(typical_->first * unit_s) > kMaxOffsetS ? "absolute" : "relative",
      PlaceName(StampToEndS() / (typical_->span * unit_s)),
      end_told_by_arrival_ ? ", as the clouds arrive too soon for a stamp at the start" : "");
}

std::string LidarHabits::Describe() const {
  if (clouds_.empty()) return "no points in its first clouds";
  std::string text = DescribeTimes();
  text += max_intensity_ > 0
              ? absl::StrFormat("; `%s` up to %.5g", Printable(intensity_field_), max_intensity_)
              : "; no intensity";
  if (big_endian_) text += "; big-endian";
  if (returns_ < points_) {
    text += absl::StrFormat(
        "; %.3g%% NaN or zero returns, dropped",
        100 * static_cast<double>(points_ - returns_) / static_cast<double>(points_));
  }
  return text;
}

std::vector<std::string> LidarHabits::Warnings() const {
  std::vector<std::string> warnings;
  const double span_s = typical_ ? typical_->span * *config_.point_time_unit_s : 0;
  if (IntervalS() > 0 && span_s > kMaxOverlap * IntervalS()) {
    warnings.push_back(absl::StrFormat(
        "by `%s` a sweep lasts %.3g s, but a cloud comes every %.3g s; give the right "
        "`point_time_unit` in the rig, or if the field holds shares of a sweep, `point_time: "
        "azimuth` or `point_time: none`",
        Printable(time_field_), span_s, IntervalS()));
  }
  if (2 * far_returns_ > returns_) {
    warnings.push_back(absl::StrFormat(
        "most of its returns are over %g m away; make the driver publish metres, in the LiDAR's "
        "own frame",
        kFarM));
  }
  return warnings;
}

absl::StatusOr<std::optional<Sweep>> SweepDecoder::Decode(const CloudMessage& cloud) {
  ASSIGN_OR_RETURN(RawSweep raw, Extract(cloud, config_));
  const bool by_azimuth = config_.point_time == kByAzimuth;
  if (raw.points.empty() ||
      (raw.span() == 0 && !by_azimuth && (!config_.point_time_unit_s || !raw.columns.time))) {
    return std::optional(Sweep{cloud.stamp, 0, std::move(raw.points)});
  }
  if (by_azimuth) TimeByAzimuth(config_, raw);
  const double unit_s = by_azimuth ? config_.sweep_s.value_or(kUsualSweepS)
                                   : config_.point_time_unit_s.value_or(UnitOf(raw.span()));
  const double span_s = raw.span() * unit_s;
  if (span_s > kMaxSweepS) {
    ++overlong_;
    return std::optional<Sweep>();
  }
  const double share_after = ShareAfter(config_.stamp.value_or(StampPlace::kStart));
  double to_end_s = span_s * share_after;
  if (by_azimuth) {
    to_end_s = (raw.latest - 1 + share_after) * unit_s;
  } else if (!config_.stamp) {
    const auto shift_s = ShiftToStamp((raw.origin + raw.earliest) * unit_s, cloud.stamp);
    if (shift_s) to_end_s = (raw.origin + raw.latest) * unit_s + *shift_s;
    if (!shift_s) ++on_other_clock_;
  }
  const auto scale = static_cast<float>(unit_s);
  for (LidarPoint& point : raw.points) point.age_s = (raw.latest - point.age_s) * scale;
  return std::optional(Sweep{cloud.stamp + Nanoseconds(to_end_s), 0, std::move(raw.points)});
}

std::vector<std::string> SweepDecoder::Warnings() const {
  std::vector<std::string> warnings;
  if (overlong_ > 0) {
    warnings.push_back(
        absl::StrFormat("dropped %d clouds whose point times span over %g s; if their unit is "
                        "misread, give `point_time_unit` in the rig",
                        overlong_, kMaxSweepS));
  }
  if (on_other_clock_ > 0) {
    warnings.push_back(absl::StrFormat(
        "in %d clouds the point times are on another clock than the stamp, which was taken as the "
        "time of the first point; `stamp: start` or `stamp: end` in the rig settles it",
        on_other_clock_));
  }
  return warnings;
}

}  // namespace pilotage
