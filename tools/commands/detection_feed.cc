#include "tools/commands/detection_feed.h"

#include <string>
#include <utility>

#include <absl/strings/str_format.h>

#include "client/onboard.h"
#include "core/status_macros.h"
#include "storage/formats/trajectory_file.h"
#include "tools/commands/console.h"

namespace pilotage {
namespace {

constexpr double kSlackS = 0.2;  // a detector may stamp a scan by its other end
// A measurement this far past the last estimate may be wrongly stamped, and must not use up the
// file.
constexpr double kMaxLeadS = 10;
constexpr double kLongestDriveS = 86'400;

absl::Status OtherClock(const std::filesystem::path& path, const DetectionsReader::Span& boxes,
                        std::string_view drive_name, TimeNs drive_start) {
  const double offset_s = Seconds(boxes.first - drive_start);
  return BadFile(
      path, absl::StrFormat("its boxes, from %s to %s s, are all outside the time of %s, which "
                            "starts %.3f s %s, at %s s; stamp both in seconds on one clock",
                            FormatStamp(boxes.first), FormatStamp(boxes.last),
                            std::string(drive_name), std::abs(offset_s),
                            offset_s > 0 ? "earlier" : "later", FormatStamp(drive_start)));
}

}  // namespace

absl::Status CheckClocks(const std::filesystem::path& path, const DetectionsReader::Span& boxes,
                         std::string_view drive_name, const DetectionsReader::Span& drive) {
  if (boxes.last < drive.first - kSameFrame || boxes.first > drive.last + kSameFrame) {
    return OtherClock(path, boxes, drive_name, drive.first);
  }
  for (const auto& [outside_s, how] :
       {std::pair(Seconds(drive.first - boxes.first), "before the start"),
        std::pair(Seconds(boxes.last - drive.last), "after the end")}) {
    if (outside_s <= kSlackS) continue;
    Warn(absl::StrFormat(
        "%s: boxes up to %.3f s %s of %s are left out; check that both are on one clock",
        path.string(), outside_s, how, std::string(drive_name)));
  }
  return absl::OkStatus();
}

absl::StatusOr<DetectionFeed> DetectionFeed::Open(const std::filesystem::path& path) {
  DetectionFeed feed;
  if (path.empty()) return feed;
  ASSIGN_OR_RETURN(DetectionsReader reader, DetectionsReader::Open(path));
  for (const std::string& warning : reader.warnings()) Warn(warning);
  if (!reader.span()) return feed;
  feed.path_ = path;
  ASSIGN_OR_RETURN(feed.next_, reader.Next());
  feed.reader_.emplace(std::move(reader));
  return feed;
}

absl::Status DetectionFeed::PushUpTo(TimeNs time, Onboard& onboard) {
  if (!reader_) return absl::OkStatus();
  if (!drive_) {
    drive_ = DetectionsReader::Span{time, time};
    const DetectionsReader::Span& boxes = *reader_->span();
    if (Seconds(time) - Seconds(boxes.last) > kMaxLeadS ||
        Seconds(boxes.first) - Seconds(time) > kLongestDriveS) {
      return OtherClock(path_, boxes, "the recording", time);
    }
  }
  if (Seconds(time) - Seconds(drive_->last) > kMaxLeadS) return absl::OkStatus();
  while (next_ && next_->time - kSameFrame <= time) {
    if (next_->time + kSameFrame >= drive_->first) onboard.Push(*std::move(next_));
    ASSIGN_OR_RETURN(next_, reader_->Next());
  }
  return absl::OkStatus();
}

void DetectionFeed::Note(const Estimate& estimate) {
  if (drive_) drive_->last = estimate.time;
}

absl::Status DetectionFeed::Finish(const Onboard& onboard) const {
  if (!drive_) return absl::OkStatus();
  RETURN_IF_ERROR(CheckClocks(path_, *reader_->span(), "the recording", *drive_));
  // The first may be stamped before the first scan, when there is no pose yet.
  if (onboard.dropped_detections() > 1) {
    Warn(absl::StrFormat("%s: %d frames are left out, as no usable scan was near them in time",
                         path_.string(), onboard.dropped_detections()));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
