// What takes a pass over the whole map to know, kept so that asking often is cheap.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "server/keeper/map_keeper.h"

namespace pilotage {

struct TileTally {
  std::uint64_t version = 0;
  std::int64_t observed_s = 0;  // 0 for never
  double stability = 1;
  double change_probability = 0;  // of the likeliest change that reaches into it
};

struct MapTally {
  std::map<TileId, TileTally> tiles;
  std::vector<change::Change> changes;  // without the cells that are ready
  std::vector<VersionRecord> history;
  absl::Status fault;  // if so, the evidence or the history is missing
};

// Safe to use from several threads.
class Census {
 public:
  // `keeper` outlives this.
  explicit Census(const MapKeeper& keeper) : keeper_(keeper) {}

  std::shared_ptr<const MapTally> Current();

 private:
  using Clock = std::chrono::steady_clock;

  std::shared_ptr<const MapTally> Count(const MapTally* last) const;

  const MapKeeper& keeper_;
  std::mutex counting_;  // for the next two; taken before `mutex_`
  std::int64_t sequence_ = -1;
  Clock::time_point rested_at_;
  std::mutex mutex_;
  std::shared_ptr<const MapTally> tally_;
};

}  // namespace pilotage
