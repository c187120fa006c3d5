// A recorded drive, streamed: its rig first, then its measurements in the order they arrived.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/gnss.h"
#include "core/sensors/measurements.h"
#include "core/sensors/rig.h"
#include "storage/formats/rig_file.h"

namespace pilotage {

class MessageLog;

class Recording {
 public:
  // A log of ROS messages, a KITTI raw drive or a folder recording.
  static absl::StatusOr<Recording> Open(const std::filesystem::path& path, const RigConfig& config);
  // The log at `path`, already open: opening may mean unpacking it and reading it through.
  static absl::StatusOr<Recording> Open(const std::filesystem::path& path,
                                        std::unique_ptr<MessageLog> log, const RigConfig& config);

  Recording(Recording&& other) noexcept;
  Recording& operator=(Recording&& other) noexcept;
  ~Recording();

  const Rig& rig() const;
  // Spells out all that was chosen and detected. Opening with it gives the same measurements.
  const RigConfig& config() const;
  // The next measurement, or nothing at the end. A sweep may have no points.
  absl::StatusOr<std::optional<Measurement>> Next();
  // Goes back to the first measurement.
  absl::Status Rewind();
  // The share read so far, from 0 to 1.
  double progress() const;

  // The fix that the drive starts with, if there is one within 10 s of the first cloud.
  const std::optional<GnssFix>& first_fix() const;
  // The fixes in the part read so far, of the antenna, whose mount config() has if it is known.
  const std::vector<GnssFix>& fixes() const;

  // What Open() found and chose for the user, a line each.
  const std::vector<std::string>& notes() const;
  // What is amiss in the part read so far, a line each. Some is known from Open() on.
  std::vector<std::string> Warnings() const;

 private:
  struct State;
  explicit Recording(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
