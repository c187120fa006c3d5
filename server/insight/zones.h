// Sums the tiles' health up by zone.
#pragma once

#include <cstdint>
#include <map>

#include "pilotage/v1/admin_service.pb.h"
#include "server/fleet_quality.h"
#include "server/insight/census.h"

namespace pilotage {

using QualityByTile = std::map<TileId, Quality>;

v1::TileHealthList DescribeTiles(const MapTally& tally, const QualityByTile& quality);
// Zones are squares of `side` tiles, doubled until there are at most `most`.
v1::ZoneList DescribeZones(const MapTally& tally, const QualityByTile& quality, std::int64_t side,
                           std::size_t most, double now_s);

}  // namespace pilotage
