#include "core/objects/object.h"

#include <array>

namespace pilotage {

std::string_view ClassName(ObjectClass kind) {
  constexpr std::array<std::string_view, 5> kNames = {"carrier", "truck", "car", "person", "other"};
  return kNames[static_cast<std::size_t>(kind)];
}

Box Placed(const Pose& a_from_b, const Box& box) {
  const Eigen::Vector3d ahead =
      a_from_b.linear() * Eigen::Vector3d(std::cos(box.yaw_rad), std::sin(box.yaw_rad), 0);
  return {a_from_b * box.centre, box.size, std::atan2(ahead.y(), ahead.x())};
}

Object Placed(const Pose& a_from_b, Object object) {
  object.box = Placed(a_from_b, object.box);
  object.velocity = a_from_b.linear().topLeftCorner<2, 2>() * object.velocity;
  return object;
}

bool IsSound(const Detection& detection) {
  const Box& box = detection.box;
  return detection.kind <= ObjectClass::kOther && detection.score >= 0 && detection.score <= 1 &&
         std::isfinite(box.yaw_rad) && box.centre.norm() <= kMaxDetectionM &&
         (box.size.array() > 0).all() && (box.size.array() <= kMaxDetectionM).all();
}

}  // namespace pilotage
