// Hands a detections file to a replay, as a detector on the vehicle would.
#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "storage/formats/tables/detections_file.h"

namespace pilotage {

class Onboard;

// Fails if the boxes lie wholly outside the time of the `drive`, which is called `drive_name`, and
// warns if they do partly.
absl::Status CheckClocks(const std::filesystem::path& path, const DetectionsReader::Span& boxes,
                         std::string_view drive_name, const DetectionsReader::Span& drive);

class DetectionFeed {
 public:
  // With an empty path it does nothing. Warns of what is amiss in the file.
  static absl::StatusOr<DetectionFeed> Open(const std::filesystem::path& path);

  // Call before pushing a measurement with this stamp.
  absl::Status PushUpTo(TimeNs time, Onboard& onboard);
  void Note(const Estimate& estimate);
  // Fails, or warns, if the boxes and the recording did not fit in time.
  absl::Status Finish(const Onboard& onboard) const;

 private:
  DetectionFeed() = default;

  std::filesystem::path path_;
  std::optional<DetectionsReader> reader_;  // nothing without boxes
  std::optional<Detections> next_;
  std::optional<DetectionsReader::Span> drive_;  // from the first measurement to the last estimate
};

}  // namespace pilotage
