// What a detector finds, and what the tracker makes of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "core/geometry/pose.h"
#include "core/sensors/time.h"

namespace pilotage {

enum class ObjectClass : std::uint8_t { kCarrier, kTruck, kCar, kPerson, kOther };

// "carrier", "truck", "car", "person" or "other".
std::string_view ClassName(ObjectClass kind);

// Upright in its frame.
struct Box {
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  Eigen::Vector3d size = Eigen::Vector3d::Zero();  // length, width and height
  double yaw_rad = 0;                              // of its length
};

// The same box, from frame b in frame a.
Box Placed(const Pose& a_from_b, const Box& box);

struct Detection {
  ObjectClass kind = ObjectClass::kOther;
  Box box;           // in the base frame
  double score = 1;  // from 0 to 1
};

// All that the user's detector found at one instant. Pass on an empty one too.
struct Detections {
  TimeNs time = 0;
  std::vector<Detection> found;
};

inline constexpr std::size_t kMaxDetections = 1000;  // at one instant
inline constexpr double kMaxDetectionM = 1000;       // of a box's distance and of its sides

// Whether the score is from 0 to 1, and the box is finite, has a size and is within the limit.
bool IsSound(const Detection& detection);

struct Object {
  std::int64_t id = 0;  // from 1, and never used again
  ObjectClass kind = ObjectClass::kOther;
  Box box;
  Eigen::Vector2d velocity = Eigen::Vector2d::Zero();  // of the box's centre, m/s; 0 if parked
  bool moving = false;
  double score = 0;
};

Object Placed(const Pose& a_from_b, Object object);

// Where one sweep's returns on something lay. Most are pieces of walls and stacks, but a later
// outline with the same serial may show that it was a vehicle.
struct Outline {
  std::int64_t serial = 0;
  Box box;
  bool movable = false;  // it has moved, or it is a parked vehicle
};

}  // namespace pilotage
