#include "storage/formats/trajectory_file.h"

#include <array>
#include <cmath>
#include <cstdlib>

#include <absl/strings/match.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/formats/bytes.h"
#include "storage/formats/input_file.h"
#include "storage/formats/tables/table.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kMaxFileBytes = 1 << 30;
constexpr TimeNs kKittiPeriod = kNanosecondsPerSecond / 10;

enum PoseColumn {
  kT,
  kX,
  kY,
  kZ,
  kQx,
  kQy,
  kQz,
  kQw,
  kR1,
  kR2 = kR1 + 3,
  kR3 = kR2 + 3,
  kProtection = kR3 + 3
};
// KITTI's rotation has no names, as some count its rows from 0 and some from 1.
constexpr std::array<TableColumn, kProtection + 1> kColumns = {{
    kTimeColumn,
    {"x tx px pos_x position_x p_RS_R_x", Quantity::kLength},
    {"y ty py pos_y position_y p_RS_R_y", Quantity::kLength},
    {"z tz pz pos_z position_z p_RS_R_z", Quantity::kLength},
    {"qx quat_x orientation_x q_RS_x"},
    {"qy quat_y orientation_y q_RS_y"},
    {"qz quat_z orientation_z q_RS_z"},
    {"qw quat_w orientation_w q_RS_w"},
    {},
    {},
    {},
    {},
    {},
    {},
    {},
    {},
    {},
    {"protection_m"},
}};
constexpr auto kTumOrder = std::to_array<int>({kT, kX, kY, kZ, kQx, kQy, kQz, kQw});
constexpr auto kKittiOrder = std::to_array<int>(
    {kR1, kR1 + 1, kR1 + 2, kX, kR2, kR2 + 1, kR2 + 2, kY, kR3, kR3 + 1, kR3 + 2, kZ});
// Velocity and biases follow the pose.
constexpr auto kEurocOrder =
    std::to_array<int>({kT, kX, kY, kZ, kQw, kQx, kQy, kQz, -1, -1, -1, -1, -1, -1, -1, -1, -1});

// Gives the columns their places, and says whether there are stamps.
absl::StatusOr<bool> ArrangeColumns(Table& table) {
  if (table.Has(kProtection) && !table.Has(kQw)) {
    return table.Error(
        "this is a --states file, not a TUM or KITTI trajectory; give the --out file");
  }
  if (!table.Has(kQw) && table.Assume(kKittiOrder)) return false;
  if (table.Assume(kEurocOrder) && !table.HasUnit(kT) && table.header().headings.empty()) {
    table.SetUnit(kT, 1e-9);
  }
  // With nanoseconds and no names, nothing tells whether qw comes first, as in EuRoC, or last.
  const bool names_qw = table.Has(kQw);
  if (table.Assume(kTumOrder) && !names_qw && !table.HasUnit(kT)) table.SetUnit(kT, 1);
  RETURN_IF_ERROR(table.Require({kT, kX, kY, kZ, kQx, kQy, kQz, kQw},
                                "name the columns t x y z qx qy qz qw, or give every row 8 numbers "
                                "(TUM), 12 (KITTI) or 17 (EuRoC)"));
  return true;
}

absl::StatusOr<StampedPose> QuaternionPose(Table& table) {
  ASSIGN_OR_RETURN(const TimeNs time, table.Time(kT));
  ASSIGN_OR_RETURN(const Eigen::Vector3d position, table.Triple(kX));
  Eigen::Quaterniond rotation;
  ASSIGN_OR_RETURN(rotation.vec(), table.Triple(kQx));
  ASSIGN_OR_RETURN(rotation.w(), table.Number(kQw));
  if (std::abs(rotation.norm() - 1) > 0.02) {
    return table.Error(absl::StrFormat("qx qy qz qw has length %g, not 1", rotation.norm()));
  }
  return StampedPose{time, MakePose(rotation.normalized().toRotationMatrix(), position)};
}

absl::StatusOr<StampedPose> KittiPose(Table& table, TimeNs time) {
  Eigen::Matrix3d rotation;
  for (int row = 0; row < 3; ++row) {
    ASSIGN_OR_RETURN(rotation.row(row), table.Triple(kR1 + 3 * row));
  }
  ASSIGN_OR_RETURN(const Eigen::Vector3d position, table.Triple(kX));
  if (!(rotation * rotation.transpose()).isIdentity(0.02) || rotation.determinant() < 0) {
    return table.Error(
        "its 12 numbers are not a KITTI pose, a rotation and translation row by row");
  }
  return StampedPose{
      time, MakePose(Eigen::Quaterniond(rotation).normalized().toRotationMatrix(), position)};
}

// Whether rows that fit the comment are neither TUM's nor KITTI's, as it has another width or puts
// qw before qx.
bool RulesOutTumAndKitti(const Header& comment) {
  const std::vector<Heading>& names = comment.headings;
  if (names.size() != kTumOrder.size()) return names.size() != kKittiOrder.size();
  const Heading& first = names[kQx];
  return absl::EqualsIgnoreCase(first.text, "w") ||
         (first.column == kQw && names[kQy].column == kQx);
}

absl::StatusOr<Trajectory> ReadPoses(const std::filesystem::path& path,
                                     Table::CommentFilter heeds) {
  ASSIGN_OR_RETURN(Table table, Table::Open(path, "a TUM, KITTI or EuRoC trajectory", kColumns,
                                            kMaxFileBytes, heeds));
  if (!table.has_rows()) return BadFile(path, "it holds no poses");
  Trajectory trajectory;
  ASSIGN_OR_RETURN(trajectory.has_stamps, ArrangeColumns(table));
  std::vector<StampedPose>& poses = trajectory.poses;
  while (true) {
    ASSIGN_OR_RETURN(const bool more, table.Next());
    if (!more) return trajectory;
    ASSIGN_OR_RETURN(const StampedPose pose,
                     trajectory.has_stamps ? QuaternionPose(table)
                                           : KittiPose(table, std::ssize(poses) * kKittiPeriod));
    if (!poses.empty() && pose.time <= poses.back().time) {
      return table.Error(
          absl::StrFormat("the time %s does not come after %s; sort the rows, each once",
                          FormatStamp(pose.time), FormatStamp(poses.back().time)));
    }
    poses.push_back(pose);
  }
}

}  // namespace

absl::StatusOr<Trajectory> ReadTrajectory(const std::filesystem::path& path) {
  absl::StatusOr<Trajectory> by_header = ReadPoses(path, nullptr);
  if (by_header.ok()) return by_header;
  // A comment in a TUM file may say anything, so one that fails as a header is only a remark.
  absl::StatusOr<Trajectory> by_width = ReadPoses(path, RulesOutTumAndKitti);
  if (by_width.ok()) return by_width;
  return by_header;
}

std::string FormatStamp(TimeNs time) {
  return absl::StrFormat("%s%d.%09d", time < 0 ? "-" : "", std::abs(time / kNanosecondsPerSecond),
                         std::abs(time % kNanosecondsPerSecond));
}

std::string TumRow(const StampedPose& row) {
  const Eigen::Vector3d position = row.pose.translation();
  const Eigen::Quaterniond rotation(row.pose.linear());
  return absl::StrFormat("%s %.6f %.6f %.6f %.9f %.9f %.9f %.9f\n", FormatStamp(row.time),
                         position.x(), position.y(), position.z(), rotation.x(), rotation.y(),
                         rotation.z(), rotation.w());
}

absl::Status WriteTum(const std::filesystem::path& path, std::span<const StampedPose> poses) {
  ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  for (const StampedPose& row : poses) RETURN_IF_ERROR(file.Write(TumRow(row)));
  return file.Commit();
}

}  // namespace pilotage
