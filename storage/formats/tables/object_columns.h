// The columns that the detections CSV and the tracks CSV share.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "core/objects/object.h"
#include "storage/formats/tables/header.h"

namespace pilotage::object_columns {

enum Column {
  kT,
  kClass,
  kX,
  kY,
  kZ,
  kLength,
  kWidth,
  kHeight,
  kYaw,
  kScore,
  kId,
  kVx,
  kVy,
  kMoving,
  kQw,  // tells a trajectory
};

inline constexpr std::array<TableColumn, kQw + 1> kColumns = {{
    kTimeColumn,
    {"class class_name label category type"},
    {"x cx center_x centre_x", Quantity::kLength},
    {"y cy center_y centre_y", Quantity::kLength},
    {"z cz center_z centre_z", Quantity::kLength},
    {"length l dx size_x", Quantity::kLength},
    {"width w dy size_y", Quantity::kLength},
    {"height h dz size_z", Quantity::kLength},
    {"yaw heading", Quantity::kAngle},
    {"score confidence conf"},
    {"id track_id object_id"},
    {"vx velocity_x", Quantity::kSpeed},
    {"vy velocity_y", Quantity::kSpeed},
    {"moving is_moving"},
    {"qw quat_w orientation_w q_RS_w"},
}};

// By our own name or a detector's, in any letter case. Nothing if it is not known.
std::optional<ObjectClass> ParseClass(std::string_view name);

}  // namespace pilotage::object_columns
