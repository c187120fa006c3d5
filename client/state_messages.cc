#include "client/state_messages.h"

#include <string>

namespace pilotage {
namespace {

void WriteMapPose(const Estimate& estimate, v1::MapPose& pose) {
  WritePose(estimate.map_from_base, pose);
  for (int row = 0; row < estimate.covariance.rows(); ++row) {
    for (int column = row; column < estimate.covariance.cols(); ++column) {
      pose.add_covariance(estimate.covariance(row, column));
    }
  }
}

void WriteOdometry(const Estimate& estimate, v1::Odometry& odometry) {
  WritePose(estimate.odom_from_base, odometry);
  WriteVector(estimate.velocity, *odometry.mutable_velocity());
  WriteVector(estimate.angular_velocity, *odometry.mutable_angular_velocity());
}

v1::VehicleState::Status WireStatus(TrackingStatus status) {
  switch (status) {
    case TrackingStatus::kInitializing:
      return v1::VehicleState::STATUS_INITIALIZING;
    case TrackingStatus::kTracking:
      return v1::VehicleState::STATUS_TRACKING;
    case TrackingStatus::kDegraded:
      return v1::VehicleState::STATUS_DEGRADED;
    case TrackingStatus::kLost:
      break;
  }
  return v1::VehicleState::STATUS_LOST;
}

}  // namespace

void WriteState(const Estimate& estimate, v1::VehicleState& state) {
  state.set_time_ns(estimate.time);
  state.set_status(WireStatus(estimate.status));
  state.set_reason(std::string(estimate.reason));
  state.set_protection_m(estimate.protection_m);
  if (estimate.has_pose) WriteMapPose(estimate, *state.mutable_map_pose());
  WriteOdometry(estimate, *state.mutable_odometry());
}

Estimate ReadState(const v1::VehicleState& state) {
  Estimate estimate;
  estimate.time = state.time_ns();
  for (const TrackingStatus status :
       {TrackingStatus::kTracking, TrackingStatus::kDegraded, TrackingStatus::kLost}) {
    if (WireStatus(status) == state.status()) estimate.status = status;
  }
  estimate.reason = state.reason();
  estimate.protection_m = state.protection_m();
  estimate.has_pose = state.has_map_pose();
  if (estimate.has_pose) estimate.map_from_base = ReadPose(state.map_pose());
  auto entry = state.map_pose().covariance().begin();
  for (int row = 0; row < estimate.covariance.rows(); ++row) {
    for (int column = row; column < estimate.covariance.cols(); ++column) {
      if (entry == state.map_pose().covariance().end()) break;
      estimate.covariance(row, column) = estimate.covariance(column, row) = *entry++;
    }
  }
  estimate.odom_from_base = ReadPose(state.odometry());
  estimate.velocity = ReadVector(state.odometry().velocity());
  estimate.angular_velocity = ReadVector(state.odometry().angular_velocity());
  return estimate;
}

}  // namespace pilotage
