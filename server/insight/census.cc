#include "server/insight/census.h"

#include <algorithm>
#include <utility>

namespace pilotage {
namespace {

constexpr int kRestPerWork = 19;
// A count that is quicker than this is made whenever it is due.
constexpr std::chrono::milliseconds kCheap(20);

double StabilityOf(const Tile& tile) {
  if (tile.voxels.empty()) return 1;
  double sum = 0;
  for (const Voxel& voxel : tile.voxels) sum += voxel.stability;
  return sum / UINT8_MAX / static_cast<double>(tile.voxels.size());
}

// An import leaves every voxel stable, so only a tile that has changed since is read.
double StabilityOf(TileId id, std::uint64_t version, const MapStore& map, const MapKeeper& keeper) {
  if (version == kFirstMapVersion) return 1;
  if (const auto decoded = keeper.TileAtHand(id, version)) return StabilityOf(decoded->tile());
  const absl::StatusOr<Tile> tile = map.Read(id);
  return tile.ok() ? StabilityOf(*tile) : 1;
}

}  // namespace

std::shared_ptr<const MapTally> Census::Current() {
  const auto kept = [this] {
    const std::lock_guard lock(mutex_);
    return tally_;
  };
  // While another thread counts, the last count will do.
  std::unique_lock counting(counting_, std::try_to_lock);
  if (!counting) {
    if (auto last = kept()) return last;
    counting.lock();
  }
  std::shared_ptr<const MapTally> last = kept();
  const Clock::time_point start = Clock::now();
  const std::int64_t sequence = keeper_.Sequence();
  if (last && ((sequence == sequence_ && last->fault.ok()) || start < rested_at_)) return last;
  last = Count(last.get());
  sequence_ = sequence;
  const Clock::duration took = Clock::now() - start;
  rested_at_ = took < kCheap ? start : start + (1 + kRestPerWork) * took;
  const std::lock_guard lock(mutex_);
  return tally_ = last;
}

std::shared_ptr<const MapTally> Census::Count(const MapTally* last) const {
  auto tally = std::make_shared<MapTally>();
  const std::shared_ptr<const MapStore> map = keeper_.Snapshot();
  for (const auto& [id, version] : map->info().tile_versions) {
    TileTally& tile = tally->tiles[id];
    tile.version = version;
    const bool known =
        last != nullptr && last->tiles.contains(id) && last->tiles.at(id).version == version;
    tile.stability = known ? last->tiles.at(id).stability : StabilityOf(id, version, *map, keeper_);
  }
  absl::StatusOr<std::vector<VersionRecord>> history = keeper_.History();
  absl::StatusOr<EvidenceSummary> evidence = keeper_.Evidence();
  tally->fault = history.ok() ? evidence.status() : history.status();
  if (history.ok()) tally->history = *std::move(history);
  if (!evidence.ok()) return tally;
  for (auto& [id, tile] : tally->tiles) tile.observed_s = evidence->observed_s[id];
  tally->changes = std::move(evidence->changes);
  for (change::Change& change : tally->changes) {
    change.ready.clear();
    for (const auto& [id, cells] : change.cells) {
      const auto tile = tally->tiles.find(id);
      if (tile == tally->tiles.end()) continue;
      double& highest = tile->second.change_probability;
      highest = std::max(highest, change.probability);
    }
  }
  return tally;
}

}  // namespace pilotage
