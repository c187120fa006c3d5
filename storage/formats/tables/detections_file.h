// The detections CSV: a row for each box of the user's detector, in the base frame.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "core/objects/object.h"
#include "storage/formats/tables/table.h"

namespace pilotage {

// Rows this close in time are of one frame.
inline constexpr TimeNs kSameFrame = 1'000'000;

// Streams the file a frame at a time.
class DetectionsReader {
 public:
  struct Span {
    TimeNs first = 0;
    TimeNs last = 0;
  };

  // Checks the file from end to end, so that a fault does not end a long replay.
  static absl::StatusOr<DetectionsReader> Open(const std::filesystem::path& path);

  // In rising time, and nothing at the end. Frames in which the detector found nothing have no
  // rows: empty ones fill the start of each gap, at the period that the frames before it had.
  absl::StatusOr<std::optional<Detections>> Next();

  // Nothing for a file without rows.
  const std::optional<Span>& span() const { return span_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  explicit DetectionsReader(Table table) : table_(std::move(table)) {}
  static absl::StatusOr<DetectionsReader> Start(const std::filesystem::path& path);

  // Moves to the next row, and sets `row_time_`.
  absl::Status Advance();
  absl::StatusOr<Detections> ReadFrame();
  ObjectClass ReadClass();
  std::optional<TimeNs> NextEmptyFrame();

  Table table_;
  std::optional<TimeNs> row_time_;    // of the row that waits; nothing at the end
  std::optional<TimeNs> frame_time_;  // of the last frame with rows
  std::vector<TimeNs> gaps_;          // between the latest such
  int empty_frames_ = 0;              // since it
  std::int64_t unknown_rows_ = 0;
  std::set<std::string> unknown_classes_;  // the first few
  std::optional<Span> span_;
  std::vector<std::string> warnings_;
};

}  // namespace pilotage
