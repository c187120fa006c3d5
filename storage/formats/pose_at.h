// A trajectory's pose between its rows.
#pragma once

#include <optional>
#include <span>

#include "storage/formats/trajectory_file.h"

namespace pilotage {

// `rows` rise in time. Those more than `longest_gap` apart have a hole between them, in which
// nothing is known, as outside them.
std::optional<Pose> PoseAt(std::span<const StampedPose> rows, TimeNs time, TimeNs longest_gap);

}  // namespace pilotage
