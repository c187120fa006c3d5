#include "server/fleet.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "pilotage/v1/map_service.pb.h"
#include "proto/names.h"

namespace pilotage {
namespace {

constexpr int kMaxStatesPerReport = 1024;
constexpr std::size_t kMaxReasonBytes = 512;
constexpr int kCovarianceEntries = 21;

Eigen::Vector3d ReadVector(const v1::Vector3& vector) {
  return {vector.x(), vector.y(), vector.z()};
}

std::optional<TrackingStatus> ReadStatus(v1::VehicleState::Status status) {
  switch (status) {
    case v1::VehicleState::STATUS_INITIALIZING:
      return TrackingStatus::kInitializing;
    case v1::VehicleState::STATUS_TRACKING:
      return TrackingStatus::kTracking;
    case v1::VehicleState::STATUS_DEGRADED:
      return TrackingStatus::kDegraded;
    case v1::VehicleState::STATUS_LOST:
      return TrackingStatus::kLost;
    default:
      return std::nullopt;
  }
}

// These give null for what is sound.
const char* FaultOf(const v1::Vector3& position, const v1::Quaternion& q) {
  if (!ReadVector(position).allFinite()) return "its position is not finite";
  const bool unit = std::abs(Eigen::Vector4d(q.x(), q.y(), q.z(), q.w()).norm() - 1) < 1e-3;
  return unit ? nullptr : "its orientation is not a unit quaternion";
}

const char* FaultOf(const v1::Odometry& odometry) {
  if (FaultOf(odometry.position(), odometry.orientation()) != nullptr) {
    return "its odometry needs a finite position and a unit quaternion";
  }
  const bool finite = ReadVector(odometry.velocity()).allFinite() &&
                      ReadVector(odometry.angular_velocity()).allFinite();
  return finite ? nullptr : "its twist is not finite";
}

const char* FaultOf(const v1::MapPose& pose) {
  if (const char* fault = FaultOf(pose.position(), pose.orientation())) return fault;
  const auto& covariance = pose.covariance();
  const bool sound =
      covariance.size() == kCovarianceEntries &&
      std::all_of(covariance.begin(), covariance.end(), [](double x) { return std::isfinite(x); });
  return sound ? nullptr : "its covariance is not 21 finite numbers";
}

const char* FaultOf(const v1::VehicleState& state) {
  const std::optional<TrackingStatus> status = ReadStatus(state.status());
  if (!status) return "its status is unknown";
  const std::string& reason = state.reason();
  if (reason.size() > kMaxReasonBytes ||
      std::any_of(reason.begin(), reason.end(), absl::ascii_iscntrl)) {
    return "its reason is longer than 512 bytes or has control characters";
  }
  if (!(state.protection_m() >= 0)) return "its protection level is negative or not a number";
  if (const char* fault = FaultOf(state.odometry())) return fault;
  if (state.has_map_pose()) return FaultOf(state.map_pose());
  const bool localized = status == TrackingStatus::kTracking || status == TrackingStatus::kDegraded;
  return localized ? "its status needs a pose" : nullptr;
}

absl::Status CheckReport(const v1::PoseReport& report) {
  RETURN_IF_ERROR(CheckVehicleId(report.vehicle()));
  if (report.states().empty() || report.states_size() > kMaxStatesPerReport) {
    return absl::InvalidArgumentError(absl::StrCat("a report holds 1 to ", kMaxStatesPerReport,
                                                   " poses, not ", report.states_size()));
  }
  for (const v1::VehicleState& state : report.states()) {
    if (const char* fault = FaultOf(state)) {
      return absl::InvalidArgumentError(absl::StrCat("the pose of ", report.vehicle(), " at ",
                                                     state.time_ns(), " ns is refused: ", fault));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Fleet::Take(const v1::PoseReport& report) {
  absl::Status status = CheckReport(report);
  if (status.ok()) status = Record(report);
  if (!status.ok()) metrics_.CountRefusedReport();
  return status;
}

std::map<std::string, VehicleSummary> Fleet::vehicles() const {
  const std::lock_guard lock(mutex_);
  return vehicles_;
}

absl::Status Fleet::Record(const v1::PoseReport& report) {
  const std::string& id = report.vehicle();
  const std::lock_guard lock(mutex_);
  if (vehicles_.size() >= max_vehicles_ && !vehicles_.contains(id)) {
    return absl::ResourceExhaustedError(
        absl::StrCat("vehicle ", id, " is refused: the server already knows ", max_vehicles_,
                     " vehicles; use an earlier id, or restart the server"));
  }
  const v1::VehicleState& last = *report.states().rbegin();
  VehicleSummary& vehicle = vehicles_[id];
  vehicle = {*ReadStatus(last.status()), last.reason(), std::nullopt, report.replay()};
  if (last.has_map_pose()) vehicle.position = ReadVector(last.map_pose().position());
  metrics_.CountPoses(id, report.states_size());
  metrics_.SetVehicle(id, vehicle.status, last.protection_m(), report.replay());
  return absl::OkStatus();
}

}  // namespace pilotage
