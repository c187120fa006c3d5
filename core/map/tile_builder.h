// The steps of MapBuilder, for a caller that keeps the points elsewhere.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "core/map/map_builder.h"

namespace pilotage {

struct PlacedPoint {
  TileId tile;
  TilePoint point;
};

// Empty for a point that MapBuilder::Add() leaves out. Inline and an axis at a time, as an import
// does this for every point on one thread.
inline std::optional<PlacedPoint> PlaceInTile(const MapPoint& point) {
  const Eigen::Vector3d& place = point.position;
  if (!(std::abs(place.x()) < kMaxCoordinateM && std::abs(place.y()) < kMaxCoordinateM &&
        std::abs(place.z()) < kMaxHeightM - 1)) {
    return std::nullopt;
  }
  const auto tile_of = [](double metres) {
    const auto truncated = static_cast<std::int32_t>(metres / kTileSizeM);
    return truncated - static_cast<std::int32_t>(metres / kTileSizeM < truncated);
  };
  // Rounding must not carry a point over the tile's edge.
  const auto within = [](double metres, std::int32_t tile) {
    constexpr float kLast = kTileSizeM * (1 - std::numeric_limits<float>::epsilon() / 2);
    return std::min(static_cast<float>(metres - tile * kTileSizeM), kLast);
  };
  const TileId id = {tile_of(place.x()), tile_of(place.y())};
  const bool usable = std::isfinite(point.intensity) && point.intensity > 0;
  return PlacedPoint{
      id,
      {{within(place.x(), id.x), within(place.y(), id.y), static_cast<float>(place.z())},
       usable ? point.intensity : 0}};
}

// A point of the tile that lies `offset` from this one, measured from this one, if it is in reach.
inline std::optional<TilePoint> InTileOrMargin(const TilePoint& point, TileId offset) {
  const float x = point.position.x() + static_cast<float>(offset.x * kTileSizeM);
  const float y = point.position.y() + static_cast<float>(offset.y * kTileSizeM);
  if (!ColumnGrid::Holds(ColumnGrid::ColumnOf(x), ColumnGrid::ColumnOf(y))) return std::nullopt;
  return TilePoint{{x, y, point.position.z()}, point.intensity};
}

// From the points in the tile and its margin.
Tile BuildTile(TileId id, std::uint64_t version, const ColumnGrid& grid);

}  // namespace pilotage
