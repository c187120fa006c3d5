// Tells vehicles and people apart by their size.
#pragma once

#include <algorithm>

#include "core/objects/object.h"

namespace pilotage::objects {

inline constexpr double kSmallM = 1.3;  // what fits in this square has no faces or heading

// From as much of the length, width and height as has been seen. A carrier that has shown only its
// side passes for a truck.
inline ObjectClass ClassBySize(const Eigen::Vector3d& size) {
  const double length = size.x();
  const double width = size.y();
  const double height = size.z();
  if (std::max(length, width) < kSmallM) {
    return height > 1 && height < 2.3 ? ObjectClass::kPerson : ObjectClass::kOther;
  }
  if (width > 4.2 && length < 8) return ObjectClass::kOther;
  if (width > 2.72) return ObjectClass::kCarrier;
  if (width > 2.25 || length > 6.5) return ObjectClass::kTruck;
  if ((width > 1.3 || length > 3) && height < 3) return ObjectClass::kCar;
  return ObjectClass::kOther;
}

inline bool IsHeavy(ObjectClass kind) {
  return kind == ObjectClass::kCarrier || kind == ObjectClass::kTruck;
}

// The length and width that stand in for sides that have never been seen.
inline Eigen::Vector2d UsualSize(ObjectClass kind) {
  switch (kind) {
    case ObjectClass::kCarrier:
      return {15, 3};
    case ObjectClass::kTruck:
      return {16.5, 2.5};
    case ObjectClass::kCar:
      return {4.4, 1.8};
    case ObjectClass::kPerson:
    case ObjectClass::kOther:
      break;
  }
  return {0.4, 0.4};
}

}  // namespace pilotage::objects
