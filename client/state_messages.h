// Estimates and their parts, as messages.
#pragma once

#include "core/localizer/estimate.h"
#include "pilotage/v1/map_service.pb.h"

namespace pilotage {

inline void WriteVector(const Eigen::Vector3d& vector, v1::Vector3& message) {
  message.set_x(vector.x());
  message.set_y(vector.y());
  message.set_z(vector.z());
}

inline Eigen::Vector3d ReadVector(const v1::Vector3& message) {
  return {message.x(), message.y(), message.z()};
}

// These take any message with a `position` and an `orientation`.
template <typename Message>
void WritePose(const Pose& pose, Message& message) {
  WriteVector(pose.translation(), *message.mutable_position());
  const Eigen::Quaterniond orientation(pose.linear());
  message.mutable_orientation()->set_x(orientation.x());
  message.mutable_orientation()->set_y(orientation.y());
  message.mutable_orientation()->set_z(orientation.z());
  message.mutable_orientation()->set_w(orientation.w());
}

// An unset orientation is no rotation.
template <typename Message>
Eigen::Quaterniond ReadOrientation(const Message& message) {
  if (!message.has_orientation()) return Eigen::Quaterniond::Identity();
  const v1::Quaternion& turn = message.orientation();
  return {turn.w(), turn.x(), turn.y(), turn.z()};
}

template <typename Message>
Pose ReadPose(const Message& message) {
  return MakePose(ReadOrientation(message).toRotationMatrix(), ReadVector(message.position()));
}

void WriteState(const Estimate& estimate, v1::VehicleState& state);
// Its reason points into `state`.
Estimate ReadState(const v1::VehicleState& state);

}  // namespace pilotage
