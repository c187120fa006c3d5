#include "storage/formats/tables/file_streams.h"

#include <algorithm>
#include <optional>
#include <system_error>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "core/status_macros.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/input_file.h"
#include "storage/formats/tables/sensor_tables.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr double kMaxOffsetS = 4.5e9;  // so that it adds to any stamp

std::string_view TakeDigits(std::string_view& text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  return digits.substr(std::min(digits.find_first_not_of('0'), digits.size()));
}

std::string Extension(const fs::path& path) {
  return absl::AsciiStrToLower(path.extension().string());
}

absl::StatusOr<std::vector<std::string>> ListNames(
    const fs::path& folder, std::initializer_list<std::string_view> extensions) {
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    std::string name = entry->path().filename();
    if (name.starts_with('.') ||
        std::find(extensions.begin(), extensions.end(), Extension(name)) == extensions.end()) {
      continue;
    }
    if (names.size() == kMaxStamps) {
      return BadFile(folder, absl::StrFormat("over %d files; split the recording", kMaxStamps));
    }
    names.push_back(std::move(name));
  }
  if (error) return FileError(folder, "list", error.value());
  std::sort(names.begin(), names.end(), NaturallyBefore);
  return names;
}

// In natural order 7.1 comes before 7.05, which is right only if a writer dropped leading zeros.
absl::Status CheckDecimalNames(const fs::path& folder, const std::vector<std::string>& names) {
  std::optional<double> before;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::optional<double> value = ParseNumber<double>(fs::path(names[i]).stem().string());
    if (before && value && *value < *before) {
      return BadFile(folder, absl::StrFormat("the order of %s and %s is unclear; give all names "
                                             "the same number of decimals",
                                             Printable(names[i - 1]), Printable(names[i])));
    }
    before = value;
  }
  return absl::OkStatus();
}

absl::StatusOr<PackedScan> ReadKittiScan(const fs::path& path) {
  ASSIGN_OR_RETURN(const InputFile file, InputFile::Open(path, "a KITTI scan"));
  PackedScan scan;
  scan.fields = {{"x", 0}, {"y", 4}, {"z", 8}, {"intensity", 12}};
  scan.point_step = 16;
  if (file.size() > kMaxScanBytes) {
    return file.Error(absl::StrFormat("its %d bytes are too many for a scan; the limit is %d",
                                      file.size(), kMaxScanBytes));
  }
  if (file.size() % scan.point_step != 0) {
    return file.Error(absl::StrFormat(
        "its %d bytes are not whole points of four floats (x, y, z, intensity); copy it again, or "
        "convert it to PCD",
        file.size()));
  }
  scan.width = static_cast<std::uint32_t>(file.size() / scan.point_step);
  RETURN_IF_ERROR(file.Read(0, file.size(), scan.data).status());
  return scan;
}

class ScanCursor : public SensorCursor {
 public:
  explicit ScanCursor(StampedFiles scans) : scans_(std::move(scans)) {}

  absl::StatusOr<std::optional<RawMessage>> Next() override {
    if (next_ == scans_->size()) return std::optional<RawMessage>();
    const auto& [path, stamp] = (*scans_)[next_++];
    ASSIGN_OR_RETURN(scan_, Extension(path) == ".bin" ? ReadKittiScan(path) : ReadScan(path));
    CloudMessage cloud;
    cloud.stamp = stamp;
    cloud.height = scan_.height;
    cloud.width = scan_.width;
    cloud.fields = scan_.fields;
    cloud.point_step = scan_.point_step;
    cloud.row_step = scan_.width * scan_.point_step;
    cloud.data = scan_.data;
    return std::optional(RawMessage{0, stamp, std::move(cloud)});
  }

 private:
  StampedFiles scans_;
  std::size_t next_ = 0;
  PackedScan scan_;
};

class MergedCursor : public SensorCursor {
 public:
  void Add(int stream, TimeNs offset, std::unique_ptr<SensorCursor> cursor) {
    lanes_.push_back({stream, offset, std::move(cursor), std::nullopt});
  }

  absl::StatusOr<std::optional<RawMessage>> Next() override {
    Lane* first = nullptr;
    for (Lane& lane : lanes_) {
      // A lane moves on only now, as its last message may point into its cursor.
      if (!lane.head && lane.cursor) {
        ASSIGN_OR_RETURN(lane.head, lane.cursor->Next());
        if (lane.head) {
          lane.head->stream = lane.stream;
          lane.head->arrival += lane.offset;
        } else {
          lane.cursor.reset();
        }
      }
      // At one instant the scan comes last, after the motion that leads up to it.
      if (lane.head && (first == nullptr || lane.head->arrival < first->head->arrival ||
                        (lane.head->arrival == first->head->arrival && first->stream == 0))) {
        first = &lane;
      }
    }
    if (first == nullptr) return std::optional<RawMessage>();
    return std::exchange(first->head, std::nullopt);
  }

 private:
  struct Lane {
    int stream;
    TimeNs offset;
    std::unique_ptr<SensorCursor> cursor;  // null after its end
    std::optional<RawMessage> head;
  };
  std::vector<Lane> lanes_;
};

TimeNs OffsetOf(SensorKind kind, const RigConfig& config) {
  double offset_s = 0;
  if (kind == SensorKind::kLidar && !config.lidars.empty())
    offset_s = config.lidars[0].time_offset_s;
  if (kind == SensorKind::kImu && config.imu) offset_s = config.imu->time_offset_s;
  if (kind == SensorKind::kWheels && config.wheels) offset_s = config.wheels->time_offset_s;
  if (kind == SensorKind::kGnss && config.gnss) offset_s = config.gnss->time_offset_s;
  return Nanoseconds(std::clamp(offset_s, -kMaxOffsetS, kMaxOffsetS));
}

class MergedSource : public SensorSource {
 public:
  MergedSource(std::vector<FileStream> streams, std::vector<std::string> notes,
               const RigConfig& config)
      : streams_(std::move(streams)) {
    layout_.notes = std::move(notes);
    for (const FileStream& stream : streams_) {
      layout_.streams.push_back(stream.description);
      offsets_.push_back(OffsetOf(stream.description.kind, config));
    }
  }

  const SourceLayout& layout() const override { return layout_; }

  std::vector<std::string> Warnings() const override {
    std::vector<std::string> all;
    for (const FileStream& stream : streams_) {
      all.insert(all.end(), stream.warnings.begin(), stream.warnings.end());
    }
    return all;
  }

  absl::StatusOr<std::unique_ptr<SensorCursor>> Read(
      const std::vector<int>& streams) const override {
    auto merged = std::make_unique<MergedCursor>();
    for (const int stream : streams) {
      ASSIGN_OR_RETURN(std::unique_ptr<SensorCursor> cursor, streams_[stream].open());
      merged->Add(stream, offsets_[stream], std::move(cursor));
    }
    return merged;
  }

 private:
  std::vector<FileStream> streams_;
  std::vector<TimeNs> offsets_;
  SourceLayout layout_;
};

}  // namespace

bool NaturallyBefore(std::string_view a, std::string_view b) {
  const bool by_bytes = a < b;  // for names that differ only in letter case or leading zeros
  while (!a.empty() && !b.empty()) {
    if (absl::ascii_isdigit(a[0]) && absl::ascii_isdigit(b[0])) {
      const std::string_view first = TakeDigits(a);
      const std::string_view second = TakeDigits(b);
      if (first != second) return std::pair(first.size(), first) < std::pair(second.size(), second);
      continue;
    }
    const char first = absl::ascii_tolower(a[0]);
    const char second = absl::ascii_tolower(b[0]);
    if (first != second) return first < second;
    a.remove_prefix(1);
    b.remove_prefix(1);
  }
  return a.empty() && b.empty() ? by_bytes : a.empty();
}

absl::StatusOr<StampedFiles> ListStampedFiles(const fs::path& folder,
                                              std::initializer_list<std::string_view> extensions,
                                              const fs::path& times,
                                              std::vector<std::string>* warnings) {
  ASSIGN_OR_RETURN(std::vector<std::string> names, ListNames(folder, extensions));
  if (names.empty()) {
    const auto append = [](std::string* text, std::string_view each) { text->append(each); };
    return BadFile(folder,
                   "it holds no file that ends in " + absl::StrJoin(extensions, " or ", append));
  }
  RETURN_IF_ERROR(CheckDecimalNames(folder, names));
  std::vector<std::string> cut;
  ASSIGN_OR_RETURN(const std::vector<TimeNs> stamps,
                   ReadStamps(times, warnings != nullptr ? &cut : nullptr));
  if (warnings != nullptr && !cut.empty() && stamps.size() <= names.size()) {
    warnings->push_back(absl::StrFormat("%s, for the first of the %d files of %s", cut.front(),
                                        names.size(), folder.string()));
    names.resize(stamps.size());
  }
  if (stamps.size() != names.size()) {
    return BadFile(times, absl::StrFormat("it has %d times for the %d files of %s (%s to %s); give "
                                          "one for each, in the order of their names",
                                          stamps.size(), names.size(), folder.string(),
                                          Printable(names.front()), Printable(names.back())));
  }
  auto files = std::make_shared<std::vector<StampedFile>>();
  for (std::size_t i = 0; i < names.size(); ++i) files->push_back({folder / names[i], stamps[i]});
  return StampedFiles(std::move(files));
}

FileStream ScanStream(std::string name, const StampedFiles& scans) {
  FileStream stream;
  stream.description.name = std::move(name);
  stream.description.messages = std::ssize(*scans);
  stream.open = [scans] { return std::make_unique<ScanCursor>(scans); };
  return stream;
}

absl::StatusOr<std::unique_ptr<SensorSource>> MergeStreams(const fs::path& path,
                                                           std::vector<FileStream> streams,
                                                           std::vector<std::string> notes,
                                                           const RigConfig& config) {
  if (config.lidars.size() > 1) {
    return BadFile(path, absl::StrFormat("it holds one LiDAR, but the rig lists %d; keep one",
                                         config.lidars.size()));
  }
  return std::make_unique<MergedSource>(std::move(streams), std::move(notes), config);
}

}  // namespace pilotage
