#include "tools/commands/estimate_files.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>

#include "core/status_macros.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {
namespace {

constexpr std::string_view kStatesHeader =
    "t,x,y,z,yaw_deg,status,protection_m,vx,vy,vz,wx,wy,wz,cov_xx,cov_xy,cov_yy,yaw_sigma_deg,"
    "reason\n";

std::string CsvText(const std::string& text) {
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  return '"' + absl::StrReplaceAll(text, {{"\"", "\"\""}}) + '"';
}

std::string PoseCells(const Estimate& estimate) {
  if (!estimate.has_pose) return ",,,";
  const Eigen::Vector3d position = estimate.map_from_base.translation();
  return absl::StrFormat("%.6f,%.6f,%.6f,%.4f", position.x(), position.y(), position.z(),
                         Degrees(Yaw(estimate.map_from_base.linear())));
}

std::string TwistCells(const Estimate& estimate) {
  const Eigen::Vector3d& v = estimate.velocity;
  const Eigen::Vector3d& w = estimate.angular_velocity;
  return absl::StrFormat("%.4f,%.4f,%.4f,%.5f,%.5f,%.5f", v.x(), v.y(), v.z(), w.x(), w.y(), w.z());
}

std::string CovarianceCells(const Estimate& estimate) {
  if (!estimate.has_pose) return ",,,";
  const Matrix6d& covariance = estimate.covariance;
  return absl::StrFormat("%.6g,%.6g,%.6g,%.6g", covariance(0, 0), covariance(0, 1),
                         covariance(1, 1), Degrees(std::sqrt(std::max(covariance(5, 5), 0.0))));
}

}  // namespace

std::string StatesRow(const Estimate& estimate) {
  // Rounded up, so that what is printed is still a bound.
  const double protection_m = std::ceil(estimate.protection_m * 1e4) / 1e4;
  return absl::StrFormat("%s,%s,%s,%.4f,%s,%s,%s\n", FormatStamp(estimate.time),
                         PoseCells(estimate), StatusName(estimate.status), protection_m,
                         TwistCells(estimate), CovarianceCells(estimate),
                         CsvText(std::string(estimate.reason)));
}

absl::StatusOr<EstimateFiles> EstimateFiles::Create(const std::filesystem::path& trajectory,
                                                    const std::filesystem::path& states,
                                                    const std::filesystem::path& odom) {
  EstimateFiles files;
  if (!trajectory.empty()) {
    ASSIGN_OR_RETURN(files.trajectory_, AtomicFile::Create(trajectory));
  }
  if (!odom.empty()) {
    ASSIGN_OR_RETURN(files.odom_, AtomicFile::Create(odom));
  }
  if (states.empty()) return files;
  ASSIGN_OR_RETURN(files.states_, AtomicFile::Create(states));
  RETURN_IF_ERROR(files.states_->Write(kStatesHeader));
  return files;
}

absl::Status EstimateFiles::Write(const Estimate& estimate) {
  if (trajectory_ && estimate.has_pose) {
    RETURN_IF_ERROR(trajectory_->Write(TumRow({estimate.time, estimate.map_from_base})));
  }
  if (odom_) RETURN_IF_ERROR(odom_->Write(TumRow({estimate.time, estimate.odom_from_base})));
  return states_ ? states_->Write(StatesRow(estimate)) : absl::OkStatus();
}

absl::Status EstimateFiles::Commit() {
  if (states_) RETURN_IF_ERROR(states_->Commit());
  if (odom_) RETURN_IF_ERROR(odom_->Commit());
  return trajectory_ ? trajectory_->Commit() : absl::OkStatus();
}

}  // namespace pilotage
