#include "storage/formats/tables/sensor_tables.h"

#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/sensor_setup.h"
#include "storage/formats/tables/table.h"

namespace pilotage {
namespace {

using Row = absl::StatusOr<std::optional<RawMessage>>;
using Warnings = std::vector<std::string>;

constexpr int kTime = 0;
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

absl::StatusOr<bool> NextRow(Table& table, Warnings* warnings) {
  if (warnings == nullptr) return table.Next();
  if (table.cut_warning()) return false;
  table.AllowCut();
  absl::StatusOr<bool> more = table.Next();
  if (table.cut_warning()) warnings->push_back(*table.cut_warning());
  return more;
}

// A row may give no message.
class RowCursor : public SensorCursor {
 public:
  RowCursor(Table table, Warnings* warnings, std::function<Row(Table&, TimeNs)> read)
      : table_(std::move(table)), warnings_(warnings), read_(std::move(read)) {}

  Row Next() override {
    while (true) {
      ASSIGN_OR_RETURN(const bool more, NextRow(table_, warnings_));
      if (!more) return std::optional<RawMessage>();
      ASSIGN_OR_RETURN(const TimeNs time, table_.Time(kTime));
      Row row = read_(table_, time);
      if (!row.ok() || row->has_value()) return row;
    }
  }

 private:
  Table table_;
  Warnings* warnings_;
  std::function<Row(Table&, TimeNs)> read_;
};

std::unique_ptr<SensorCursor> Rows(Table table, Warnings* warnings,
                                   std::function<Row(Table&, TimeNs)> read) {
  return std::make_unique<RowCursor>(std::move(table), warnings, std::move(read));
}

enum ImuColumn { kAx = 1, kAy, kAz, kWx, kWy, kWz };
constexpr auto kImuColumns = std::to_array<TableColumn>({
    kTimeColumn,
    {"ax acc_x accel_x linear_acceleration_x a_RS_S_x", Quantity::kAcceleration},
    {"ay acc_y accel_y linear_acceleration_y a_RS_S_y", Quantity::kAcceleration},
    {"az acc_z accel_z linear_acceleration_z a_RS_S_z", Quantity::kAcceleration},
    {"wx gx gyro_x angular_velocity_x w_RS_S_x", Quantity::kTurnRate},
    {"wy gy gyro_y angular_velocity_y w_RS_S_y", Quantity::kTurnRate},
    {"wz gz gyro_z angular_velocity_z w_RS_S_z", Quantity::kTurnRate},
});

Row ImuRow(Table& table, TimeNs time) {
  ASSIGN_OR_RETURN(const Eigen::Vector3d force, table.Triple(kAx));
  ASSIGN_OR_RETURN(const Eigen::Vector3d rate, table.Triple(kWx));
  return std::optional(RawMessage{0, time, ImuMessage{{}, {time, force, rate}}});
}

// The rig's unit is applied later, so a column that its header converts must not be converted
// twice.
void GiveInRigUnit(Table& table, int first_column, double rig_unit) {
  for (int column = first_column; column < first_column + 3; ++column) {
    if (table.Unit(column) != 1) table.SetUnit(column, table.Unit(column) / rig_unit);
  }
}

enum GnssColumn { kLatitude = 1, kLongitude, kAltitude, kSigma };
constexpr auto kGnssColumns = std::to_array<TableColumn>({
    kTimeColumn,
    {"lat latitude", Quantity::kDegrees},
    {"lon longitude long lng", Quantity::kDegrees},
    {"alt altitude height", Quantity::kLength},
    {"sigma horizontal_sigma", Quantity::kLength},
});

absl::StatusOr<double> NumberOr(Table& table, int column, double missing) {
  return table.IsMissing(column) ? missing : table.Number(column);
}

Row GnssRow(Table& table, TimeNs time) {
  GnssFix fix;
  fix.time = time;
  ASSIGN_OR_RETURN(fix.latitude_deg, NumberOr(table, kLatitude, kNan));
  ASSIGN_OR_RETURN(fix.longitude_deg, NumberOr(table, kLongitude, kNan));
  ASSIGN_OR_RETURN(fix.altitude_m, NumberOr(table, kAltitude, kNan));
  ASSIGN_OR_RETURN(fix.horizontal_sigma_m, NumberOr(table, kSigma, 0));
  if (std::abs(fix.latitude_deg) > 90 || std::abs(fix.longitude_deg) > 360) {
    return table.Error(absl::StrFormat(
        "latitude %g and longitude %g are no place; give decimal degrees, each under its name",
        fix.latitude_deg, fix.longitude_deg));
  }
  if (fix.horizontal_sigma_m < 0)
    return table.Error("sigma is negative; leave it empty if unknown");
  fix.longitude_deg = std::remainder(fix.longitude_deg, 360);  // some count it from 0 to 360
  // Receivers without a fix write zeros.
  if (std::isnan(fix.longitude_deg) || (fix.latitude_deg == 0 && fix.longitude_deg == 0)) {
    fix.latitude_deg = kNan;
  }
  return std::optional(RawMessage{0, time, fix});
}

// Speeds, ticks and angles each have four columns, in the order of Wheel.
enum WheelColumn {
  kVx = 1,
  kVy,
  kYawRate,
  kSpeeds,
  kTicks = kSpeeds + 4,
  kAngles = kTicks + 4,
  kSteeringWheel = kAngles + 4,
  kFrontAngle,
  kRearAngle,
};
constexpr auto kWheelColumns = std::to_array<TableColumn>({
    kTimeColumn,
    {"vx", Quantity::kSpeed},
    {"vy", Quantity::kSpeed},
    {"wz yaw_rate", Quantity::kTurnRate},
    {"speed_fl", Quantity::kSpeed},
    {"speed_fr", Quantity::kSpeed},
    {"speed_rl speed_left", Quantity::kSpeed},
    {"speed_rr speed_right", Quantity::kSpeed},
    {"ticks_fl"},
    {"ticks_fr"},
    {"ticks_rl ticks_left"},
    {"ticks_rr ticks_right"},
    {"angle_fl", Quantity::kAngle},
    {"angle_fr", Quantity::kAngle},
    {"angle_rl", Quantity::kAngle},
    {"angle_rr", Quantity::kAngle},
    {"steering_wheel", Quantity::kAngle},
    {"front_angle", Quantity::kAngle},
    {"rear_angle", Quantity::kAngle},
});

RawMessage TwistMessage(const WheelSample& sample) {
  return {0, sample.time,
          OdometryMessage{sample.time, {}, sample.velocity, {0, 0, sample.yaw_rate}}};
}

Row TwistRow(Table& table, TimeNs time) {
  WheelSample sample;
  sample.time = time;
  ASSIGN_OR_RETURN(sample.velocity.x(), table.Number(kVx));
  if (table.Has(kVy)) {
    ASSIGN_OR_RETURN(sample.velocity.y(), table.Number(kVy));
  }
  ASSIGN_OR_RETURN(sample.yaw_rate, table.Number(kYawRate));
  return std::optional(TwistMessage(sample));
}

absl::Status ReadIfPresent(Table& table, int column, std::optional<double>& value) {
  if (!table.Has(column)) return absl::OkStatus();
  ASSIGN_OR_RETURN(value, table.Number(column));
  return absl::OkStatus();
}

Row ReadingRow(Table& table, TimeNs time, WheelModel& model) {
  WheelReading reading;
  reading.time = time;
  for (int wheel = 0; wheel < kWheelCount; ++wheel) {
    RETURN_IF_ERROR(ReadIfPresent(table, kSpeeds + wheel, reading.speed_mps[wheel]));
    RETURN_IF_ERROR(ReadIfPresent(table, kAngles + wheel, reading.angle_rad[wheel]));
    if (!table.Has(kTicks + wheel)) continue;
    ASSIGN_OR_RETURN(reading.ticks[wheel], table.Integer(kTicks + wheel));
  }
  RETURN_IF_ERROR(ReadIfPresent(table, kSteeringWheel, reading.steering_wheel_rad));
  RETURN_IF_ERROR(ReadIfPresent(table, kFrontAngle, reading.front_angle_rad));
  RETURN_IF_ERROR(ReadIfPresent(table, kRearAngle, reading.rear_angle_rad));
  const absl::StatusOr<std::optional<WheelSample>> sample = model.Update(reading);
  if (!sample.ok()) {
    return table.Error("the rig's wheel model cannot use this row: " +
                       std::string(sample.status().message()));
  }
  return *sample ? std::optional(TwistMessage(**sample)) : std::nullopt;
}

bool HasAny(const Table& table, int first, int end) {
  while (first < end && !table.Has(first)) ++first;
  return first < end;
}

// The lines of a rig file that these columns call for.
std::string ModelToAdd(const Table& table) {
  const bool rear_steers =
      table.Has(kRearAngle) || HasAny(table, kAngles + int{kRearLeft}, kSteeringWheel);
  const bool steers = HasAny(table, kAngles, kRearAngle + 1);
  std::string lines = "wheels:\n  model:\n    type: ";
  lines += rear_steers ? "four_wheel_steering\n" : steers ? "ackermann\n" : "differential\n";
  if (steers) lines += "    wheelbase: METRES\n";
  lines += "    track: METRES";
  if (table.Has(kSteeringWheel) && !rear_steers) lines += "\n    steering_ratio: RATIO";
  if (HasAny(table, kTicks, kAngles)) {
    lines += "\n    metres_per_tick: METRES\n    tick_wrap: 65536  # or as the counters wrap";
  }
  return lines;
}

}  // namespace

absl::StatusOr<std::vector<TimeNs>> ReadStamps(const std::filesystem::path& path,
                                               Warnings* warnings) {
  ASSIGN_OR_RETURN(Table table, Table::Open(path, "a list of times", {&kTimeColumn, 1}));
  table.Assume(std::array{kTime});
  RETURN_IF_ERROR(table.Require({kTime}, "give one time a row, or name the times' column t"));
  std::vector<TimeNs> stamps;
  while (true) {
    ASSIGN_OR_RETURN(const bool more, NextRow(table, warnings));
    if (!more) return stamps;
    if (stamps.size() == kMaxStamps) {
      return table.Error(absl::StrFormat("over %d times; split the recording", kMaxStamps));
    }
    ASSIGN_OR_RETURN(const TimeNs stamp, table.Time(kTime));
    stamps.push_back(stamp);
  }
}

absl::StatusOr<std::unique_ptr<SensorCursor>> OpenImuTable(const std::filesystem::path& path,
                                                           const ImuConfig& rig,
                                                           Warnings* warnings) {
  ASSIGN_OR_RETURN(Table table, Table::Open(path, "a table of IMU samples", kImuColumns));
  if (table.header().headings.empty()) {
    table.Assume(std::to_array<int>({kTime, kAx, kAy, kAz, kWx, kWy, kWz}));
  }
  RETURN_IF_ERROR(table.Require({kTime, kAx, kAy, kAz, kWx, kWy, kWz},
                                "name the columns t, ax, ay, az, wx, wy and wz"));
  GiveInRigUnit(table, kAx, ForceScale(rig));
  GiveInRigUnit(table, kWx, SpinScale(rig));
  return Rows(std::move(table), warnings, ImuRow);
}

absl::StatusOr<std::unique_ptr<SensorCursor>> OpenGnssTable(const std::filesystem::path& path,
                                                            Warnings* warnings) {
  ASSIGN_OR_RETURN(Table table, Table::Open(path, "a table of GNSS fixes", kGnssColumns));
  RETURN_IF_ERROR(table.Require({kTime, kLatitude, kLongitude},
                                "name the columns t, lat and lon, and if known alt and sigma"));
  return Rows(std::move(table), warnings, GnssRow);
}

absl::StatusOr<std::unique_ptr<SensorCursor>> OpenWheelTable(
    const std::filesystem::path& path, const std::optional<WheelModelConfig>& model,
    Warnings* warnings) {
  constexpr std::string_view kCure =
      "name the columns t, vx, vy and wz, or t and single wheels, such as speed_rl or ticks_rl";
  ASSIGN_OR_RETURN(Table table, Table::Open(path, "a table of wheel readings", kWheelColumns));
  if (table.header().headings.empty() && !model) {
    table.Assume(std::to_array<int>({kTime, kVx, kVy, kYawRate}));
  }
  const bool has_twist = table.Has(kVx) && table.Has(kYawRate);
  if (!HasAny(table, kSpeeds, kAngles) || (has_twist && !model)) {
    RETURN_IF_ERROR(table.Require({kTime, kVx, kYawRate}, kCure));
    return Rows(std::move(table), warnings, TwistRow);
  }
  RETURN_IF_ERROR(table.Require({kTime}, kCure));
  if (!model) {
    return BadFile(path,
                   "it holds single wheels, which need the vehicle's measures; set `wheels: false` "
                   "in the rig file, or add these lines to it:\n" +
                       ModelToAdd(table));
  }
  ASSIGN_OR_RETURN(WheelModel wheels, WheelModel::Create(*model));
  return Rows(std::move(table), warnings,
              [wheels = std::move(wheels)](Table& row, TimeNs time) mutable {
                return ReadingRow(row, time, wheels);
              });
}

}  // namespace pilotage
