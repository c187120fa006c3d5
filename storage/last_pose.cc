#include "storage/last_pose.h"

#include <cmath>
#include <system_error>

#include "core/map/tile.h"
#include "core/status_macros.h"
#include "pilotage/v1/map.pb.h"
#include "storage/atomic_file.h"
#include "storage/files.h"
#include "storage/format_version.h"
#include "storage/map_info_codec.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr Format kLastPoseFormat = {"last pose", 1};
constexpr std::size_t kMaxLastPoseBytes = 4096;

absl::StatusOr<LastPose> Decode(std::string_view encoded) {
  ASSIGN_OR_RETURN(const std::string_view body, Unseal(kLastPoseFormat, encoded));
  v1::LastPose message;
  if (!message.ParseFromArray(body.data(), static_cast<int>(body.size())) ||
      !IsMapId(message.map_id()) || message.position_size() != 3 ||
      message.orientation_size() != 4) {
    return absl::DataLossError("it does not parse");
  }
  const Eigen::Vector3d position(message.position().data());
  const Eigen::Quaterniond orientation(message.orientation().data());
  const Eigen::Array3d limits(kMaxCoordinateM, kMaxCoordinateM, kMaxHeightM);
  if (!(position.array().abs() <= limits).all() || !(std::abs(orientation.norm() - 1) < 1e-3)) {
    return absl::DataLossError("its pose is out of range");
  }
  return LastPose{message.map_id(),
                  MakePose(orientation.normalized().toRotationMatrix(), position)};
}

}  // namespace

fs::path LastPosePath(const fs::path& state_dir) { return state_dir / "POSE"; }

absl::Status WriteLastPose(const fs::path& state_dir, const LastPose& pose) {
  const Eigen::Vector3d position = pose.map_from_base.translation();
  const Eigen::Quaterniond orientation(pose.map_from_base.linear());
  v1::LastPose message;
  message.set_map_id(pose.map_id);
  for (const double value : position) message.add_position(value);
  for (const double value : orientation.coeffs()) message.add_orientation(value);
  return WriteFileAtomically(LastPosePath(state_dir),
                             Seal(kLastPoseFormat, message.SerializeAsString()));
}

absl::Status RemoveLastPose(const fs::path& state_dir) {
  std::error_code error;
  if (fs::remove(LastPosePath(state_dir), error)) return SyncFolder(state_dir);
  return error ? FileError(LastPosePath(state_dir), "remove", error.value()) : absl::OkStatus();
}

absl::StatusOr<LastPose> ReadLastPose(const fs::path& state_dir) {
  const fs::path path = LastPosePath(state_dir);
  ASSIGN_OR_RETURN(const std::string encoded, ReadSmallFile(path, kMaxLastPoseBytes));
  absl::StatusOr<LastPose> pose = Decode(encoded);
  if (pose.ok()) return pose;
  return About(path.string() + (absl::IsDataLoss(pose.status()) ? ": is damaged" : ""),
               pose.status());
}

}  // namespace pilotage
