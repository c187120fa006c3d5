#include "tools/trial/kept_map.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/store_tiles.h"
#include "core/status_macros.h"

namespace pilotage {

absl::Status WriteMap(const std::vector<MapPoint>& survey, const std::filesystem::path& folder) {
  MapBuilder builder;
  for (const MapPoint& point : survey) builder.Add(point);
  ASSIGN_OR_RETURN(MapWriter writer, MapWriter::Create(folder));
  for (const TileId id : builder.TileIds()) {
    RETURN_IF_ERROR(writer.Add(builder.Build(id, kFirstMapVersion)));
  }
  return writer.Commit();
}

absl::StatusOr<KeptMap> KeptMap::Create(const std::vector<MapPoint>& survey,
                                        const std::filesystem::path& folder) {
  RETURN_IF_ERROR(WriteMap(survey, folder));
  KeptMap map;
  ASSIGN_OR_RETURN(map.keeper_, MapKeeper::Open(folder));
  RETURN_IF_ERROR(map.UpdateView());
  return map;
}

absl::StatusOr<SubmapPass> KeptMap::Drive(const sim::Scenario& scenario, std::uint64_t seed) const {
  const std::shared_ptr<const MapStore> store = keeper_->Snapshot();
  StoreTiles tiles(*store);
  ASSIGN_OR_RETURN(SubmapPass pass, DrivePass(scenario, seed, tiles));
  RETURN_IF_ERROR(tiles.status());
  return pass;
}

absl::Status KeptMap::Upload(const SubmapPass& pass) {
  const std::shared_ptr<const MapStore> before = keeper_->Snapshot();
  for (const change::Submap& submap : pass.submaps) {
    const change::Source source{pass.vehicle, std::llround(Seconds(submap.end))};
    ASSIGN_OR_RETURN(Receipt receipt, keeper_->Submit(source, submap, before->info().id));
    receipts_.push_back(std::move(receipt));
  }
  return version() == before->info().version ? absl::OkStatus() : UpdateView();
}

absl::Status KeptMap::UpdateView() {
  const std::shared_ptr<const MapStore> store = keeper_->Snapshot();
  const auto& held = view_.tiles();
  std::vector<std::shared_ptr<const IndexedTile>> tiles;
  for (const auto& listed : store->info().tile_versions) {
    const auto same = std::find_if(held.begin(), held.end(), [&](const auto& each) {
      return each->tile().id == listed.first && each->tile().version == listed.second;
    });
    if (same != held.end()) {
      tiles.push_back(*same);
      continue;
    }
    ASSIGN_OR_RETURN(Tile tile, store->Read(listed.first));
    tiles.push_back(std::make_shared<const IndexedTile>(std::move(tile)));
  }
  view_ = MapView(std::move(tiles));
  return absl::OkStatus();
}

}  // namespace pilotage
