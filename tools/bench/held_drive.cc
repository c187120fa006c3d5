#include "tools/bench/held_drive.h"

#include <iostream>
#include <utility>

#include "core/status_macros.h"
#include "tools/bench/stage_clock.h"
#include "tools/commands/interrupt.h"

namespace pilotage {

absl::StatusOr<HeldDrive> HoldDrive(
    const Rig& rig, const std::function<absl::StatusOr<std::optional<Measurement>>()>& next) {
  const InterruptGuard interrupt;
  HeldDrive drive{rig};
  StageClock clock;
  double sweeps = 0;
  while (drive.points < kMaxHeldPoints) {
    RETURN_IF_ERROR(interrupt.Check());
    clock.ChargeTo(&drive.reading_cpu_s);
    ASSIGN_OR_RETURN(const std::optional<Measurement> measurement, next());
    clock.ChargeTo(nullptr);
    if (!measurement) break;
    if (const Sweep* sweep = std::get_if<Sweep>(&*measurement)) {
      drive.points += std::ssize(sweep->points);
      ++sweeps;
    }
    // A copy, so that the source reuses its memory, and is not charged for the faults of new pages.
    drive.measurements.push_back(*measurement);
  }
  if (drive.points == 0) return absl::InvalidArgumentError("the drive has no LiDAR points");
  if (drive.points >= kMaxHeldPoints) {
    std::cerr << "warning: only the drive's first " << drive.points << " points are timed\n";
  }
  drive.frames = sweeps / static_cast<double>(rig.lidars.size());
  return drive;
}

}  // namespace pilotage
