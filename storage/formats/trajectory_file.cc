#include "storage/formats/trajectory_file.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/formats/bytes.h"
#include "storage/formats/input_file.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

constexpr std::uint64_t kMaxFileBytes = 1 << 30;
constexpr std::size_t kMaxLineBytes = 4096;
constexpr std::size_t kTumColumns = 8;
constexpr std::size_t kKittiColumns = 12;
constexpr TimeNs kKittiPeriod = kNanosecondsPerSecond / 10;
constexpr double kMaxStampS = 4.5e9;  // so that the difference of two stamps fits TimeNs
constexpr double kMaxValue = 1e12;

using Cells = std::vector<std::string>;

absl::Status Problem(const std::string& text) { return absl::InvalidArgumentError(text); }

// Commas are decimal commas if the row has its columns without them, and otherwise separators.
Cells SplitRow(std::string row) {
  const auto split = [&](const char* separators) -> Cells {
    return absl::StrSplit(row, absl::ByAnyChar(separators), absl::SkipEmpty());
  };
  Cells cells = split(" \t;\"");
  if (row.find(',') == std::string::npos) return cells;
  const bool decimal_commas =
      (cells.size() == kTumColumns || cells.size() == kKittiColumns) &&
      std::none_of(cells.begin(), cells.end(), [](const auto& c) { return c.ends_with(','); });
  if (decimal_commas) std::replace(row.begin(), row.end(), ',', '.');
  return split(" \t;\",");
}

// Other headers are refused, as their columns may be in another order.
bool IsTumHeader(const Cells& cells) {
  constexpr auto kEndings = std::to_array({"x", "y", "z", "qx", "qy", "qz", "qw"});
  return cells.size() == kTumColumns &&
         std::equal(kEndings.begin(), kEndings.end(), cells.begin() + 1,
                    [](const char* ending, const std::string& cell) {
                      return absl::AsciiStrToLower(cell).ends_with(ending);
                    });
}

absl::StatusOr<std::vector<double>> ParseNumbers(const Cells& cells) {
  std::vector<double> numbers;
  for (const std::string& cell : cells) {
    const std::optional<double> number = ParseNumber<double>(cell);
    if (!number || !std::isfinite(*number)) {
      return Problem("'" + Printable(cell) +
                     "' is not a finite number; correct it, or start the line with #");
    }
    if (!numbers.empty() && std::abs(*number) > kMaxValue) {
      return Problem("'" + Printable(cell) + "' is too large for a pose");
    }
    numbers.push_back(*number);
  }
  return numbers;
}

absl::StatusOr<StampedPose> TumPose(const std::string& stamp, const std::vector<double>& row) {
  if (std::abs(row[0]) > kMaxStampS) return Problem("the time " + stamp + " is not in seconds");
  const Eigen::Quaterniond rotation(row[7], row[4], row[5], row[6]);
  if (std::abs(rotation.norm() - 1) > 0.02) {
    return Problem(absl::StrFormat("qx qy qz qw has length %g, not 1", rotation.norm()));
  }
  // A double would round today's stamps to a quarter of a microsecond.
  const long double seconds = ParseNumber<long double>(stamp).value_or(row[0]);
  return StampedPose{std::llround(seconds * kNanosecondsPerSecond),
                     MakePose(rotation.normalized().toRotationMatrix(), {row[1], row[2], row[3]})};
}

absl::StatusOr<StampedPose> KittiPose(TimeNs time, const std::vector<double>& row) {
  const Eigen::Map<const Eigen::Matrix<double, 3, 4, Eigen::RowMajor>> matrix(row.data());
  const Eigen::Matrix3d rotation = matrix.leftCols<3>();
  if (!(rotation * rotation.transpose()).isIdentity(0.02) || rotation.determinant() < 0) {
    return Problem("its 12 numbers are not a KITTI pose, a rotation and translation row by row");
  }
  return StampedPose{
      time, MakePose(Eigen::Quaterniond(rotation).normalized().toRotationMatrix(), matrix.col(3))};
}

absl::Status AddLine(std::string_view line, Trajectory& trajectory) {
  line = line.substr(0, line.find('#'));
  if (line.size() > kMaxLineBytes) return Problem("it is too long for a pose");
  const Cells cells = SplitRow(std::string(line));
  std::vector<StampedPose>& poses = trajectory.poses;
  if (cells.empty() || (poses.empty() && IsTumHeader(cells))) return absl::OkStatus();
  if (poses.empty() && std::find(cells.begin(), cells.end(), "protection_m") != cells.end()) {
    return Problem("this is a --states file, not a TUM or KITTI trajectory; give the --out file");
  }
  ASSIGN_OR_RETURN(const std::vector<double> row, ParseNumbers(cells));
  if (poses.empty()) trajectory.has_stamps = row.size() != kKittiColumns;
  if (row.size() != (trajectory.has_stamps ? kTumColumns : kKittiColumns)) {
    return Problem(absl::StrFormat(
        "it has %d numbers; every row needs 8 (TUM: t x y z qx qy qz qw), or every row 12 (KITTI)",
        row.size()));
  }
  ASSIGN_OR_RETURN(const StampedPose pose, trajectory.has_stamps
                                               ? TumPose(cells.front(), row)
                                               : KittiPose(std::ssize(poses) * kKittiPeriod, row));
  if (!poses.empty() && pose.time <= poses.back().time) {
    return Problem(absl::StrFormat("the time %s does not come after %s; sort the rows, each once",
                                   FormatStamp(pose.time), FormatStamp(poses.back().time)));
  }
  poses.push_back(pose);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Trajectory> ReadTrajectory(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const std::string contents,
                   ReadTextFile(path, "a TUM or KITTI trajectory", kMaxFileBytes));
  Trajectory trajectory;
  std::string_view text = contents;
  for (std::int64_t line = 1; !text.empty(); ++line) {
    if (const absl::Status status = AddLine(TakeLine(text), trajectory); !status.ok()) {
      return BadFile(path, absl::StrFormat("line %d: %s", line, status.message()));
    }
  }
  if (trajectory.poses.empty()) return BadFile(path, "it holds no poses");
  return trajectory;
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
