#include "tools/commands/track_boxes.h"

#include <cstdint>
#include <optional>
#include <string>

#include <absl/strings/str_format.h>

#include "core/objects/tracker.h"
#include "core/status_macros.h"
#include "storage/formats/pose_at.h"
#include "tools/commands/console.h"
#include "tools/commands/detection_feed.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/object_files.h"
#include "tools/commands/output_paths.h"

namespace pilotage {
namespace {

constexpr double kLongestPoseGapS = 2;

// Returns how many frames with boxes had no pose.
absl::StatusOr<std::int64_t> TrackFrames(DetectionsReader& reader, const Trajectory& trajectory,
                                         const InterruptGuard& interrupt, ObjectFiles& files) {
  ObjectTracker tracker({.given_boxes = true});
  std::int64_t unplaced = 0;
  while (true) {
    RETURN_IF_ERROR(interrupt.Check());
    ASSIGN_OR_RETURN(const std::optional<Detections> frame, reader.Next());
    if (!frame) return unplaced;
    const std::optional<Pose> map_from_base =
        PoseAt(trajectory.poses, frame->time, Nanoseconds(kLongestPoseGapS));
    if (!map_from_base) {
      unplaced += frame->found.empty() ? 0 : 1;
      continue;
    }
    tracker.Update(*frame, *map_from_base);
    RETURN_IF_ERROR(files.Write(frame->time, *map_from_base, tracker.ObjectsAt(frame->time)));
  }
}

}  // namespace

absl::Status TrackBoxes(const TrackBoxesOptions& options) {
  RETURN_IF_ERROR(CheckApart(options.out, {options.detections, options.poses}));
  RETURN_IF_ERROR(CheckApart(options.plot, {options.detections, options.poses, options.out}));
  ASSIGN_OR_RETURN(const Trajectory trajectory, ReadTrajectory(options.poses));
  if (!trajectory.has_stamps) {
    return BadFile(options.poses, "KITTI rows have no stamps; give rows of t x y z qx qy qz qw");
  }
  ASSIGN_OR_RETURN(DetectionsReader reader, DetectionsReader::Open(options.detections));
  for (const std::string& warning : reader.warnings()) Warn(warning);
  if (reader.span()) {
    RETURN_IF_ERROR(CheckClocks(options.detections, *reader.span(), options.poses.string(),
                                {trajectory.poses.front().time, trajectory.poses.back().time}));
  }
  const InterruptGuard interrupt;
  ASSIGN_OR_RETURN(ObjectFiles files, ObjectFiles::Create(options.out, options.plot));
  ASSIGN_OR_RETURN(const std::int64_t unplaced, TrackFrames(reader, trajectory, interrupt, files));
  RETURN_IF_ERROR(files.Commit());
  Tell(files.Describe());
  if (unplaced > 0) {
    Warn(absl::StrFormat(
        "%d frames with boxes are left out: they lie outside %s, or between poses over %g s apart",
        unplaced, options.poses.string(), kLongestPoseGapS));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
