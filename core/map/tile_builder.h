// The steps of MapBuilder, for a caller that keeps the points elsewhere.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/map/map_builder.h"

namespace pilotage {

struct PlacedPoint {
  TileId tile;
  TilePoint point;
};

// Empty for a point that MapBuilder::Add() leaves out.
std::optional<PlacedPoint> PlaceInTile(const MapPoint& point);

// A point of the tile that lies `offset` from this one, measured from this one, if it is in reach.
std::optional<TilePoint> InTileOrMargin(const TilePoint& point, TileId offset);

// From the points in the tile and its margin.
Tile BuildTile(TileId id, std::uint64_t version, const ColumnGrid& grid);

}  // namespace pilotage
