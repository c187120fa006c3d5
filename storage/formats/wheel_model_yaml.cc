#include "storage/formats/wheel_model_yaml.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/geometry/pose.h"
#include "core/status_macros.h"
#include "storage/formats/yaml_file.h"

namespace pilotage {
namespace {

// In the order of WheelLayout.
constexpr auto kTypes = std::to_array({"ackermann", "differential", "four_wheel_steering"});
constexpr std::size_t kMaxTableRows = 1000;
constexpr double kMaxTickWrap = 0x1p53;

absl::StatusOr<std::optional<double>> ReadOptional(const YAML::Node& model, const char* key) {
  if (!model[key]) return std::optional<double>();
  ASSIGN_OR_RETURN(const double number, ReadNumber(model, key));
  return std::optional(number);
}

absl::StatusOr<std::vector<CurvaturePoint>> ReadCurvatures(const YAML::Node& rows) {
  if (!rows.IsSequence() || rows.size() > kMaxTableRows) {
    return YamlError(rows, absl::StrFormat("curvature_table must list at most %d rows like "
                                           "`- {steering_deg: 90, curvature: 0.035}`",
                                           kMaxTableRows));
  }
  std::vector<CurvaturePoint> table;
  for (const auto& row : rows) {
    RETURN_IF_ERROR(CheckKeys(row, "a row of curvature_table", {"steering_deg", "curvature"}));
    ASSIGN_OR_RETURN(const double steering_deg, ReadNumber(row, "steering_deg"));
    ASSIGN_OR_RETURN(const double curvature, ReadNumber(row, "curvature"));
    table.push_back({Radians(steering_deg), curvature});
  }
  return table;
}

std::string Digits(double value) { return absl::StrFormat("%.12g", value); }

}  // namespace

absl::StatusOr<WheelModelConfig> ReadWheelModel(const YAML::Node& model) {
  RETURN_IF_ERROR(CheckKeys(model, "the wheel model",
                            {"type", "wheelbase", "track", "front_track", "steering_ratio",
                             "curvature_table", "metres_per_tick", "tick_wrap"}));
  ASSIGN_OR_RETURN(const std::string type, ReadName(model, "type"));
  const auto found = std::find(kTypes.begin(), kTypes.end(), absl::AsciiStrToLower(type));
  if (found == kTypes.end()) {
    return YamlError(model["type"], "type must be ackermann, differential or four_wheel_steering");
  }
  WheelModelConfig config;
  config.layout = static_cast<WheelLayout>(found - kTypes.begin());
  ASSIGN_OR_RETURN(const std::optional<double> wheelbase, ReadOptional(model, "wheelbase"));
  config.wheelbase_m = wheelbase.value_or(0);
  ASSIGN_OR_RETURN(config.track_m, ReadNumber(model, "track"));
  ASSIGN_OR_RETURN(config.front_track_m, ReadOptional(model, "front_track"));
  ASSIGN_OR_RETURN(config.steering_ratio, ReadOptional(model, "steering_ratio"));
  if (model["curvature_table"]) {
    ASSIGN_OR_RETURN(config.curvature_table, ReadCurvatures(model["curvature_table"]));
  }
  ASSIGN_OR_RETURN(config.metres_per_tick, ReadOptional(model, "metres_per_tick"));
  ASSIGN_OR_RETURN(const std::optional<double> wrap, ReadOptional(model, "tick_wrap"));
  if (wrap && (*wrap != std::floor(*wrap) || std::abs(*wrap) > kMaxTickWrap)) {
    return YamlError(model["tick_wrap"], "tick_wrap must be a whole number, up to 2^53");
  }
  config.tick_wrap = static_cast<std::int64_t>(wrap.value_or(0));
  const absl::Status status = CheckWheelModel(config);
  if (!status.ok()) return YamlError(model, std::string(status.message()));
  return config;
}

YAML::Node WheelModelNode(const WheelModelConfig& config) {
  YAML::Node model;
  model["type"] = kTypes.at(static_cast<std::size_t>(config.layout));
  if (config.wheelbase_m != 0) model["wheelbase"] = Digits(config.wheelbase_m);
  model["track"] = Digits(config.track_m);
  if (config.front_track_m) model["front_track"] = Digits(*config.front_track_m);
  if (config.steering_ratio) model["steering_ratio"] = Digits(*config.steering_ratio);
  for (const CurvaturePoint& point : config.curvature_table) {
    YAML::Node row;
    row["steering_deg"] = Digits(Degrees(point.steering_rad));
    row["curvature"] = Digits(point.curvature_per_m);
    row.SetStyle(YAML::EmitterStyle::Flow);
    model["curvature_table"].push_back(row);
  }
  if (config.metres_per_tick) model["metres_per_tick"] = Digits(*config.metres_per_tick);
  if (config.tick_wrap != 0) model["tick_wrap"] = config.tick_wrap;
  return model;
}

}  // namespace pilotage
