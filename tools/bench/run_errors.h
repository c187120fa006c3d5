// Whether a timed run followed the drive: a pipeline may be quick because it is lost.
#pragma once

#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/localizer/estimate.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {

// The poses while tracking. An error unless they are most.
absl::StatusOr<Trajectory> TrackedPoses(const std::vector<Estimate>& estimates);

// Each of these prints a line with the horizontal error. This one returns its mean, in metres.
absl::StatusOr<double> PrintError(const std::string& name, const Trajectory& poses,
                                  const Trajectory& reference);
// These fail if the run was lost.
absl::Status CheckLocalizer(const std::string& name, const std::vector<Estimate>& estimates,
                            const Trajectory& reference);
absl::Status CheckOdometry(const std::vector<Estimate>& estimates, const Trajectory& reference);

}  // namespace pilotage
