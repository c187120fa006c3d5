#include "server/map_desk.h"

#include <algorithm>
#include <functional>
#include <memory>

#include <absl/strings/str_cat.h>

#include "storage/map_info_codec.h"
#include "storage/pole_index.h"

namespace pilotage {
namespace {

constexpr int kMaxTilesPerRequest = 4096;

using Listed = std::pair<TileId, std::uint64_t>;

template <typename Tiles>
void List(const Tiles& tiles, v1::MapUpdate& update) {
  for (const auto& [id, tile_version] : tiles) {
    v1::TileVersion& tile = *update.add_tiles();
    tile.set_x(id.x);
    tile.set_y(id.y);
    tile.set_version(tile_version);
  }
}

}  // namespace

void MapDesk::Describe(v1::MapInfo& map) const { WriteMessage(keeper_.Snapshot()->info(), map); }

v1::MapUpdate MapDesk::UpdateSince(const std::string& map_id, std::uint64_t version) {
  const std::shared_ptr<const MapStore> snapshot = keeper_.Snapshot();
  const MapInfo& map = snapshot->info();
  v1::MapUpdate update;
  update.set_map_id(map.id);
  update.set_map_version(map.version);
  // Only a restore takes a tile back to an older version, or off the list.
  update.set_complete(map_id != map.id || version < keeper_.RestoredVersion() ||
                      version > map.version);
  if (update.complete()) {
    List(map.tile_versions, update);
  } else if (version < map.version) {
    const std::lock_guard lock(latest_mutex_);
    if (std::exchange(latest_of_, snapshot).lock() != snapshot) {
      latest_.assign(map.tile_versions.begin(), map.tile_versions.end());
      std::ranges::sort(latest_, std::greater(), &Listed::second);
    }
    std::vector<Listed> news(
        latest_.begin(),
        std::ranges::lower_bound(latest_, version, std::greater(), &Listed::second));
    std::ranges::sort(news);
    List(news, update);
  }
  return update;
}

absl::Status MapDesk::Check(const v1::StreamTilesRequest& request) const {
  if (request.tiles_size() > kMaxTilesPerRequest) {
    return absl::InvalidArgumentError(
        absl::StrCat("ask for at most ", kMaxTilesPerRequest, " tiles in one request"));
  }
  const std::shared_ptr<const MapStore> map = keeper_.Snapshot();
  if (request.map_id() == map->info().id) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("it serves another map, ", map->info().id, "; start again from GetMap"));
}

v1::TileUpdate MapDesk::Answer(const v1::TileVersion& held) {
  const TileId id = {held.x(), held.y()};
  const std::shared_ptr<const MapStore> map = keeper_.Snapshot();
  const auto& versions = map->info().tile_versions;
  const auto listed = versions.find(id);
  v1::TileUpdate update;
  update.mutable_tile()->set_x(id.x);
  update.mutable_tile()->set_y(id.y);
  if (listed == versions.end()) {
    update.set_state(v1::TileUpdate::STATE_ABSENT);
    metrics_.CountTile("absent", 0);
    return update;
  }
  update.mutable_tile()->set_version(listed->second);
  if (held.version() == listed->second) {
    update.set_state(v1::TileUpdate::STATE_UNCHANGED);
    metrics_.CountTile("unchanged", 0);
  } else if (absl::StatusOr<std::string> encoded = map->ReadEncoded(id); encoded.ok()) {
    update.set_state(v1::TileUpdate::STATE_SENT);
    metrics_.CountTile("sent", encoded->size());
    update.set_encoded(*std::move(encoded));
  } else {
    update.set_state(v1::TileUpdate::STATE_DAMAGED);
    metrics_.CountTile("damaged", 0);
    WarnOnce(TileName(id), encoded.status());
  }
  return update;
}

absl::Status MapDesk::Answer(const v1::GetPolesRequest& request, v1::GetPolesResponse& response) {
  const std::shared_ptr<const MapStore> map = keeper_.Snapshot();
  if (request.map_id() != map->info().id || request.map_version() != map->info().version) {
    return absl::FailedPreconditionError(
        "it serves another map or version; start again from GetMap");
  }
  const std::lock_guard lock(poles_mutex_);
  if (std::exchange(poles_of_, map).lock() != map || !poles_.ok()) poles_ = map->ReadEncodedPoles();
  if (poles_.ok()) {
    response.set_encoded(*poles_);
    return absl::OkStatus();
  }
  WarnOnce(kPoleIndexName, poles_.status());
  return absl::DataLossError(
      absl::StrCat(kPoleIndexName, " is damaged in its map; see the server's log"));
}

void MapDesk::WarnOnce(const std::string& subject, const absl::Status& fault) {
  const std::lock_guard lock(mutex_);
  if (warned_.insert(subject).second) warn_(std::string(fault.message()));
}

}  // namespace pilotage
