// What has become of a vehicle's submaps since it started.
#pragma once

#include <cstdint>

namespace pilotage {

struct SubmapCounts {
  std::uint64_t sweeps_dropped = 0;  // by a live vehicle whose submaps could not keep up
  std::uint64_t made = 0;
  std::uint64_t bytes_made = 0;  // encoded, without those skipped
  std::uint64_t unstored = 0;    // of those made, as on a full disk
  std::uint64_t skipped = 0;     // of those made, to keep within the UploadBudget

  // The rest include the submaps that earlier runs left in the outbox.
  std::uint64_t counted = 0;
  std::uint64_t duplicates = 0;  // that the server had taken before
  std::uint64_t rejected = 0;    // as not fitting the map
  std::uint64_t refused = 0;     // as breaking a rule
  std::uint64_t evicted = 0;     // from the full outbox
  std::uint64_t damaged = 0;     // on disk
  std::uint64_t waiting = 0;     // in the outbox now
};

}  // namespace pilotage
