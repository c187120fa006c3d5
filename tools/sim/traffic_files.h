// The true objects and the simulated detector's boxes, as CSV files.
#pragma once

#include <filesystem>
#include <utility>

#include <absl/status/statusor.h>

#include "storage/atomic_file.h"
#include "storage/formats/tables/tracks_file.h"
#include "tools/sim/simulation.h"

namespace pilotage {

class TrafficFiles {
 public:
  static absl::StatusOr<TrafficFiles> Create(const std::filesystem::path& objects,
                                             const std::filesystem::path& detections);

  // Right after the simulation has made a sweep of that stamp. Hidden objects are left out.
  absl::Status Write(const sim::Simulation& simulation, TimeNs time);
  absl::Status Commit();

 private:
  TrafficFiles(TracksWriter objects, AtomicFile detections)
      : objects_(std::move(objects)), detections_(std::move(detections)) {}

  TracksWriter objects_;
  AtomicFile detections_;
};

}  // namespace pilotage
