#include "server/fleet.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

#include "core/sensors/rig.h"
#include "core/status_macros.h"
#include "proto/names.h"

namespace pilotage {
namespace {

constexpr int kMaxStatesPerReport = 1024;
constexpr std::size_t kMaxReasonBytes = 512;
constexpr int kCovarianceEntries = 21;
// A vehicle makes a submap every few seconds. The rest is for emptying its outbox.
constexpr double kUploadsPerSecond = 10;
// In the outbox: the one that is being sent, and one that was finished meanwhile.
constexpr std::uint64_t kMostSubmapsUpToDate = 2;
// So that a vehicle at rest does not outweigh those that pass it.
constexpr double kTrailStepM = 1;
constexpr double kTrailJumpM = 50;
constexpr std::size_t kTrailLength = 60;
constexpr int kRememberedComparisons = 200;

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

bool IsSound(const v1::VehicleHealth& health) {
  const auto is_size = [](double x) { return std::isfinite(x) && x >= 0; };
  return is_size(health.match_quality()) && health.match_quality() <= 1 &&
         is_size(health.wheel_scale()) && health.lidar_turns_size() <= kMaxLidars &&
         std::ranges::all_of(health.lidar_turns(), is_size);
}

absl::Status CheckReport(const v1::PoseReport& report) {
  RETURN_IF_ERROR(CheckVehicleId(report.vehicle()));
  if (!IsSound(report.health())) {
    return absl::InvalidArgumentError(
        absl::StrCat("the health of ", report.vehicle(), " is refused: a number is out of range"));
  }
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
  return {vehicles_.begin(), vehicles_.end()};
}

std::map<TileId, Quality> Fleet::quality() const {
  const std::lock_guard lock(mutex_);
  return quality_.ByTile();
}

absl::StatusOr<Arrival> Fleet::Admit(const v1::SubmapUpload& upload) {
  const std::lock_guard lock(mutex_);
  ASSIGN_OR_RETURN(VehicleSummary* const vehicle, Hear(upload));
  const double now_s = vehicle->last_seen_s;
  if (!upload.replay() && !uploads_[upload.vehicle()].Spend(1, kUploadsPerSecond, now_s)) {
    return absl::ResourceExhaustedError(absl::StrCat("vehicle ", upload.vehicle(), " sends over ",
                                                     kUploadsPerSecond,
                                                     " submaps a second; send it again later"));
  }
  const bool behind = vehicle->health && vehicle->health->outbox_submaps() > kMostSubmapsUpToDate;
  return Arrival{now_s, vehicle->clock, upload.replay() || behind};
}

void Fleet::NoteRefusal(const std::string& id, const std::string& cause,
                        const std::string& reason) {
  const std::lock_guard lock(mutex_);
  VehicleSummary& vehicle = vehicles_.at(id);
  ++vehicle.refused;
  vehicle.last_refusal = {now_s_(), cause, reason};
}

template <typename Message>
absl::StatusOr<VehicleSummary*> Fleet::Hear(const Message& message) {
  const std::string& id = message.vehicle();
  if (vehicles_.size() >= max_vehicles_ && !vehicles_.contains(id)) {
    return absl::ResourceExhaustedError(
        absl::StrCat("vehicle ", id, " is refused: the server already knows ", max_vehicles_,
                     " vehicles; use an earlier id, or restart the server"));
  }
  VehicleSummary& vehicle = vehicles_[id];
  vehicle.last_seen_s = now_s_();
  vehicle.replay = message.replay();
  if (!message.replay() && message.has_sent_ns()) {
    vehicle.clock.Read(Seconds(message.sent_ns()), vehicle.last_seen_s);
    metrics_.SetClockOffset(id, *vehicle.clock.offset_s());
  }
  return &vehicle;
}

void Fleet::Follow(const std::string& id, const v1::VehicleState& state, VehicleSummary& vehicle) {
  if (!state.has_map_pose() || state.status() == v1::VehicleState::STATUS_INITIALIZING) return;
  const Eigen::Vector2d place = ReadVector(state.map_pose().position()).head<2>();
  std::deque<Eigen::Vector2d>& trail = vehicle.trail;
  if (!trail.empty()) {
    const double step_m = (place - trail.back()).norm();
    if (step_m < kTrailStepM) return;
    if (step_m > kTrailJumpM) trail.clear();
  }
  trail.push_back(place);
  if (trail.size() > kTrailLength) trail.pop_front();

  Quality own;
  own.tracking_share = state.status() == v1::VehicleState::STATUS_TRACKING ? 1 : 0;
  if (std::isfinite(state.protection_m())) own.protection_m = state.protection_m();
  // The health is of now, and a report's earlier states may be of minutes ago.
  const bool is_recent =
      vehicle.position && (place - vehicle.position->head<2>()).norm() < kTileSizeM / 2;
  if (is_recent && vehicle.health && vehicle.health->has_match_quality()) {
    own.match = vehicle.health->match_quality();
  }
  const std::optional<double> others = quality_.Note(id, TileAt(place), own);
  if (!others || !own.match) return;
  vehicle.comparisons = std::min(vehicle.comparisons + 1, kRememberedComparisons);
  vehicle.match_shortfall += (*others - *own.match - vehicle.match_shortfall) / vehicle.comparisons;
}

absl::Status Fleet::Record(const v1::PoseReport& report) {
  const std::lock_guard lock(mutex_);
  ASSIGN_OR_RETURN(VehicleSummary* const vehicle, Hear(report));
  const v1::VehicleState& last = *report.states().rbegin();
  vehicle->status = ReadStatus(last.status());
  vehicle->reason = last.reason();
  vehicle->position.reset();
  if (last.has_map_pose()) {
    const v1::Quaternion& q = last.map_pose().orientation();
    vehicle->position = ReadVector(last.map_pose().position());
    vehicle->heading_rad = Yaw(Eigen::Quaterniond(q.w(), q.x(), q.y(), q.z()).toRotationMatrix());
  }
  vehicle->speed_mps = ReadVector(last.odometry().velocity()).stableNorm();
  vehicle->protection_m = last.protection_m();
  vehicle->health = report.has_health() ? std::optional(report.health()) : std::nullopt;
  if (vehicle->health) vehicle->health->DiscardUnknownFields();
  for (const v1::VehicleState& state : report.states()) Follow(report.vehicle(), state, *vehicle);
  metrics_.CountPoses(report.vehicle(), report.states_size(), *vehicle->status, last.protection_m(),
                      report.replay());
  return absl::OkStatus();
}

}  // namespace pilotage
