// The localizer and NDT on one recording, timed in CPU seconds without the reading of files.
#pragma once

#include <filesystem>
#include <vector>

#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {

struct BenchDrive {
  std::filesystem::path recording;
  std::filesystem::path cloud;
  std::filesystem::path map;  // imported from `cloud`
  RigConfig rig;
  Pose start = Pose::Identity();
};

struct LocalizerRun {
  double cpu_s = 0;           // all of the onboard pipeline, the loading of tiles included
  double tracking_cpu_s = 0;  // the part of it in the stage that tracks objects
  std::vector<Estimate> estimates;
};

absl::StatusOr<LocalizerRun> TimeLocalizer(const BenchDrive& drive, bool tracks_objects);

struct NdtRun {
  double cpu_s = 0;                // thinning and matching only
  std::vector<StampedPose> poses;  // one a frame, which is one sweep of each LiDAR
};

// NDT has no motion model, so it is lent the twist in `estimates` to deskew and predict with. It
// is also lent their poses until the localizer first tracks.
absl::StatusOr<NdtRun> TimeNdt(const BenchDrive& drive, const std::vector<Estimate>& estimates);

}  // namespace pilotage
