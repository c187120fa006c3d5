#include "core/change/laid_submap.h"

#include <algorithm>

namespace pilotage::change {

LaidSubmap::LaidSubmap(const Submap& submap, const Pose& map_from_submap, const MapView& map)
    : map_(map),
      first_cell_(MapCell::Of(TileAt(map.origin().head<2>()), {})),
      view_from_submap_((Eigen::Translation3d(-map.origin()) * map_from_submap).cast<float>()),
      submap_from_view_(view_from_submap_.inverse()),
      ground_(submap.ground, view_from_submap_, map, first_cell_) {
  Scratch<TilePoint> room;
  const std::span<TilePoint> points = room.AtLeast(submap.surface.size());
  std::size_t count = 0;
  for (const SurfacePoint& point : submap.surface) {
    const Eigen::Vector3f place = view_from_submap_ * point.position;
    if (map.TileUnder(place) == nullptr || !FitsVoxel(place.z())) continue;
    points[count++] = {place, ground_.scale()(point.intensity)};
  }
  surface_.Fill(points.first(count), first_cell_);
  LayFreeSpace(submap.free);
}

void LaidSubmap::LayFreeSpace(const std::vector<FreeColumn>& columns) {
  if (columns.empty()) return;
  Eigen::AlignedBox2i box;
  for (const FreeColumn& column : columns) box.extend(Eigen::Vector2i(column.x, column.y));
  free_corner_.head<2>() = box.min().cast<float>();
  free_size_ << box.sizes().array() + 1, kSpaceLayers;
  std::ranges::fill(free_.AtLeast(free_size_.head<2>().prod()), 0);
  for (const FreeColumn& column : columns) {
    (*free_)[(column.x - box.min().x()) * free_size_.y() + column.y - box.min().y()] =
        column.layers;
  }
}

MapCell LaidSubmap::CellOf(const Eigen::Vector3f& point) const {
  return {first_cell_.x + ColumnGrid::ColumnOf(point.x()),
          first_cell_.y + ColumnGrid::ColumnOf(point.y()), ColumnGrid::ColumnOf(point.z())};
}

Eigen::Vector3f LaidSubmap::CornerOf(const MapCell& cell) const {
  return (cell.corner() - map_.origin()).cast<float>();
}

std::vector<Sample> LaidSubmap::ToSamples(TileId tile, std::span<const TilePoint> points) const {
  const Eigen::Vector3f corner = FromTile(tile, Eigen::Vector3f::Zero());
  std::vector<Sample> samples;
  samples.reserve(std::min<std::size_t>(points.size(), kMaxSamples));
  VisitSome(points, kMaxSamples, [&](const TilePoint& point) {
    samples.push_back(ToSample({point.position - corner, point.intensity}));
  });
  return samples;
}

}  // namespace pilotage::change
