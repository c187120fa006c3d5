#include "storage/formats/kitti_recording.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <system_error>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"
#include "storage/formats/tables/file_streams.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr int kMaxDepth = 2;  // the download has DATE/DRIVE
constexpr int kMaxEntries = 10'000;
constexpr std::uint64_t kMaxTextBytes = 1 << 16;
constexpr const char* kCalibration = "calib_imu_to_velo.txt";

// Places among the 30 numbers of an OXTS file. The forces and rates are those about the vehicle's
// own axes; the file has them about level axes too.
enum Oxts {
  kLatitude,
  kLongitude,
  kAltitude,
  kForce = 11,
  kRate = 17,
  kAccuracy = 23,
  kCount = 30
};

bool Exists(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

std::vector<fs::path> FindDrives(const fs::path& path) {
  if (Exists(path / "velodyne_points")) return {path};
  std::vector<fs::path> drives;
  std::error_code error;
  fs::recursive_directory_iterator entry(path,
                                         fs::directory_options::follow_directory_symlink |
                                             fs::directory_options::skip_permission_denied,
                                         error);
  for (int seen = 0; !error && entry != fs::end(entry) && seen < kMaxEntries;
       entry.increment(error), ++seen) {
    if (Exists(entry->path() / "velodyne_points")) drives.push_back(entry->path());
    if (entry.depth() + 1 == kMaxDepth) entry.disable_recursion_pending();
  }
  std::sort(drives.begin(), drives.end());
  return drives;
}

// Nothing unless `line` is just `count` finite numbers.
std::optional<std::vector<double>> Numbers(std::string_view line, std::size_t count) {
  std::vector<double> numbers;
  for (auto word = TakeWord(line); !word.empty(); word = TakeWord(line)) {
    const std::optional<double> number = ParseNumber<double>(word);
    if (!number || !std::isfinite(*number)) return std::nullopt;
    numbers.push_back(*number);
  }
  if (numbers.size() != count) return std::nullopt;
  return numbers;
}

absl::StatusOr<Pose> ReadImuFromLidar(const fs::path& drive) {
  const fs::path path = drive / (Exists(drive / kCalibration) ? "." : "..") / kCalibration;
  if (!Exists(path)) {
    return absl::NotFoundError(absl::StrFormat(
        "no %s in the drive's folder or beside it; unpack that day's calibration there",
        kCalibration));
  }
  ASSIGN_OR_RETURN(const std::string contents, ReadTextFile(path, "a calibration", kMaxTextBytes));
  std::optional<std::vector<double>> rows;
  std::optional<std::vector<double>> shift;
  for (std::string_view text = contents; !text.empty();) {
    std::string_view line = TakeLine(text);
    const std::string_view key = TakeWord(line);
    if (key == "R:") rows = Numbers(line, 9);
    if (key == "T:") shift = Numbers(line, 3);
  }
  if (!rows || !shift) return BadFile(path, "it needs the lines R: with 9 numbers and T: with 3");
  const Eigen::Matrix3d rotation = Eigen::Matrix3d::Map(rows->data()).transpose();
  const Eigen::Vector3d translation(shift->data());
  if (!(rotation * rotation.transpose()).isIdentity(1e-3) || rotation.determinant() < 0 ||
      translation.norm() > 200) {
    return BadFile(path, "R and T are not a rotation and a shift in metres; copy the file again");
  }
  return MakePose(Eigen::Quaterniond(rotation).normalized().toRotationMatrix(), translation)
      .inverse();
}

// Gives the records as IMU samples or as fixes.
class OxtsCursor : public SensorCursor {
 public:
  OxtsCursor(StampedFiles records, SensorKind kind) : records_(std::move(records)), kind_(kind) {}

  absl::StatusOr<std::optional<RawMessage>> Next() override {
    if (next_ == records_->size()) return std::optional<RawMessage>();
    const auto& [path, time] = (*records_)[next_++];
    ASSIGN_OR_RETURN(const std::string contents,
                     ReadTextFile(path, "an OXTS record", kMaxTextBytes));
    std::string_view text = contents;
    const std::optional<std::vector<double>> numbers = Numbers(TakeLine(text), kCount);
    if (!numbers) return BadFile(path, "it is not a line of 30 numbers; copy the file again");
    const std::vector<double>& row = *numbers;
    if (kind_ == SensorKind::kGnss) {
      return std::optional(RawMessage{
          0, time, GnssFix{time, row[kLatitude], row[kLongitude], row[kAltitude], row[kAccuracy]}});
    }
    const ImuSample sample{time, Eigen::Vector3d(&row[kForce]), Eigen::Vector3d(&row[kRate])};
    return std::optional(RawMessage{0, time, ImuMessage{{}, sample}});
  }

 private:
  StampedFiles records_;
  SensorKind kind_;
  std::size_t next_ = 0;
};

FileStream OxtsStream(const StampedFiles& records, SensorKind kind) {
  FileStream stream;
  stream.description.kind = kind;
  stream.description.name = "oxts";
  stream.description.messages = std::ssize(*records);
  stream.open = [records, kind] { return std::make_unique<OxtsCursor>(records, kind); };
  return stream;
}

absl::StatusOr<FileStream> VelodyneStream(const fs::path& drive) {
  const fs::path folder = drive / "velodyne_points";
  if (Exists(folder / "data/0000000000.txt")) {
    return BadFile(drive, "its scans are text, as in an unsynced drive; use the synced one, _sync");
  }
  ASSIGN_OR_RETURN(const StampedFiles scans,
                   ListStampedFiles(folder / "data", {".bin"}, folder / "timestamps.txt"));
  FileStream stream = ScanStream("velodyne_points", scans);
  stream.description.base_from_sensor = ReadImuFromLidar(drive);
  // A turn starts at the back, and is stamped as it faces forward.
  stream.description.stamp = StampPlace::kMiddle;
  stream.description.start_azimuth_deg = 180;
  return stream;
}

}  // namespace

bool IsKittiRecording(const fs::path& path) { return !FindDrives(path).empty(); }

absl::StatusOr<std::unique_ptr<SensorSource>> OpenKittiRecording(const fs::path& path,
                                                                 const RigConfig& config) {
  const std::vector<fs::path> drives = FindDrives(path);
  if (drives.empty()) return BadFile(path, "it holds no KITTI drive, with its velodyne_points");
  const fs::path& drive = drives.front();
  if (drives.size() > 1) {
    return BadFile(path, absl::StrFormat("it holds %d KITTI drives; name one, such as %s",
                                         drives.size(), drive.string()));
  }
  std::vector<FileStream> streams(1);
  ASSIGN_OR_RETURN(streams[0], VelodyneStream(drive));
  if (const fs::path oxts = drive / "oxts"; (config.imu || config.gnss) && Exists(oxts)) {
    ASSIGN_OR_RETURN(const StampedFiles records,
                     ListStampedFiles(oxts / "data", {".txt"}, oxts / "timestamps.txt"));
    if (config.imu) streams.push_back(OxtsStream(records, SensorKind::kImu));
    if (config.gnss) streams.push_back(OxtsStream(records, SensorKind::kGnss));
  }
  return MergeStreams(path, std::move(streams),
                      {"KITTI raw: the base is the IMU, and the stamps are read as UTC"}, config);
}

}  // namespace pilotage
