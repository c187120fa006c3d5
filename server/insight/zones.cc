#include "server/insight/zones.h"

#include <algorithm>
#include <set>
#include <vector>

#include <absl/strings/str_format.h>

#include "proto/area.h"
#include "server/insight/thresholds.h"

namespace pilotage {
namespace {

// The zone's south-west tile.
TileId ZoneOf(TileId tile, std::int64_t side) {
  const auto floored = [side](std::int64_t x) {
    return static_cast<std::int32_t>(x - (x % side + side) % side);
  };
  return {floored(tile.x), floored(tile.y)};
}

std::map<TileId, std::vector<TileId>> Group(const MapTally& tally, std::int64_t side) {
  std::map<TileId, std::vector<TileId>> zones;
  for (const auto& [id, tile] : tally.tiles) zones[ZoneOf(id, side)].push_back(id);
  return zones;
}

void Write(const Quality& quality, v1::Quality& message) {
  message.set_tracking_share(quality.tracking_share);
  if (quality.match) message.set_match_quality(*quality.match);
  if (quality.protection_m) message.set_protection_m(*quality.protection_m);
}

void WriteTiles(const std::vector<TileId>& ids, const MapTally& tally, const QualityByTile& quality,
                double now_s, v1::ZoneHealth& zone) {
  std::vector<Quality> qualities;
  double fresh = 0;
  double stability = 0;
  for (const TileId id : ids) {
    const TileTally& tile = tally.tiles.at(id);
    zone.set_version(std::max(zone.version(), tile.version));
    stability += tile.stability;
    if (const auto found = quality.find(id); found != quality.end()) {
      qualities.push_back(found->second);
    }
    if (tile.observed_s == 0) continue;
    const auto observed_s = static_cast<double>(tile.observed_s);
    zone.set_last_observed_s(std::max(zone.last_observed_s(), observed_s));
    fresh += now_s - observed_s <= thresholds::kStaleS ? 1 : 0;
  }
  const auto count = static_cast<double>(ids.size());
  zone.set_tiles(static_cast<std::uint32_t>(ids.size()));
  zone.set_coverage(fresh / count);
  zone.set_stability(stability / count);
  if (!qualities.empty()) Write(MeanOf(qualities), *zone.mutable_quality());
}

}  // namespace

v1::TileHealthList DescribeTiles(const MapTally& tally, const QualityByTile& quality) {
  v1::TileHealthList list;
  for (const auto& [id, tile] : tally.tiles) {
    v1::TileHealth& message = *list.add_tiles();
    message.set_x(id.x);
    message.set_y(id.y);
    message.set_version(tile.version);
    if (tile.observed_s > 0) message.set_last_observed_s(static_cast<double>(tile.observed_s));
    message.set_stability(tile.stability);
    message.set_change_probability(tile.change_probability);
    if (const auto found = quality.find(id); found != quality.end()) {
      Write(found->second, *message.mutable_quality());
    }
  }
  return list;
}

v1::ZoneList DescribeZones(const MapTally& tally, const QualityByTile& quality, std::int64_t side,
                           std::size_t most, double now_s) {
  auto groups = Group(tally, side);
  while (groups.size() > most) groups = Group(tally, side *= 2);
  v1::ZoneList list;
  std::map<TileId, v1::ZoneHealth*> zones;
  for (const auto& [first, ids] : groups) {
    v1::ZoneHealth& zone = *(zones[first] = list.add_zones());
    const Eigen::Vector2d corner = TileOrigin(first).head<2>();
    const double side_m = static_cast<double>(side) * kTileSizeM;
    zone.set_name(absl::StrFormat("x%.0f_y%.0f", corner.x(), corner.y()));
    *zone.mutable_area() = AreaMessage({corner, corner + Eigen::Vector2d::Constant(side_m)});
    WriteTiles(ids, tally, quality, now_s, zone);
  }
  // What reaches into several zones counts in each.
  const auto touched = [&](const auto& tiles, const auto& id_of) {
    std::set<v1::ZoneHealth*> found;
    for (const auto& tile : tiles) {
      const auto zone = zones.find(ZoneOf(id_of(tile), side));
      if (zone != zones.end()) found.insert(zone->second);
    }
    return found;
  };
  for (const change::Change& change : tally.changes) {
    for (v1::ZoneHealth* zone :
         touched(change.cells, [](const auto& tile) { return tile.first; })) {
      if (change.state == change::Change::State::kReady) {
        zone->set_ready_changes(zone->ready_changes() + 1);
      } else if (change.state == change::Change::State::kFrozen) {
        zone->set_frozen_changes(zone->frozen_changes() + 1);
      } else {
        zone->set_pending_changes(zone->pending_changes() + 1);
      }
    }
  }
  for (const VersionRecord& version : tally.history) {
    for (v1::ZoneHealth* zone : touched(version.tiles, std::identity())) {
      zone->set_published_versions(zone->published_versions() + 1);
    }
  }
  return list;
}

}  // namespace pilotage
