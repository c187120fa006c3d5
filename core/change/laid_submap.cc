#include "core/change/laid_submap.h"

#include <algorithm>

#include "core/change/quantiles.h"

namespace pilotage::change {
namespace {

constexpr std::size_t kMinCommonCells = 200;
constexpr std::size_t kMinPaintCells = 100;

constexpr float kPaintQuantile = 0.8F;  // the rest lies on the paint's edges
constexpr float kMaxSlopeRatio = 2;

// From a sensor's intensities to the map's: through 0, the usual ground and the paint.
struct IntensityScale {
  float usual_seen = 0;
  float usual_mapped = 0;
  float slope = 1;  // above the usual

  float operator()(float seen) const {
    if (usual_mapped == 0) return 0;
    const float dark = std::min(seen, usual_seen);
    return dark / usual_seen * usual_mapped + slope * (seen - dark);
  }
};

IntensityScale FitScale(std::span<const TilePoint> ground, const MapGround& map) {
  constexpr float kUnmapped = -1;
  Scratch<float> room;
  room->resize(ground.size());
  const std::span<float> under = *room;
  // A loop of its own, so that its cache misses overlap.
  for (std::size_t i = 0; i < ground.size(); ++i) {
    const MapGround::Hit hit = map.Under(ground[i].position);
    under[i] = hit.cell == nullptr ? kUnmapped : hit.intensity();
  }
  Quantiles seen;
  Quantiles mapped;
  for (std::size_t i = 0; i < ground.size(); ++i) {
    if (under[i] == kUnmapped) continue;
    seen.Add(ground[i].intensity);
    mapped.Add(under[i]);
  }
  if (seen.size() < kMinCommonCells) return {};
  IntensityScale scale{seen.At(0.5F), mapped.At(0.5F)};
  if (!(scale.usual_seen > 0 && scale.usual_mapped > 0)) return {};
  const float gain = scale.slope = scale.usual_mapped / scale.usual_seen;

  Quantiles seen_paint;
  Quantiles mapped_paint;
  for (std::size_t i = 0; i < ground.size(); ++i) {
    if (under[i] < kPaintContrast * scale.usual_mapped) continue;
    seen_paint.Add(ground[i].intensity);
    mapped_paint.Add(under[i]);
  }
  if (seen_paint.size() < kMinPaintCells) return scale;
  const float seen_rise = seen_paint.At(kPaintQuantile) - scale.usual_seen;
  const float mapped_rise = mapped_paint.At(kPaintQuantile) - scale.usual_mapped;
  // Where the paint has gone there is no rise to go by.
  if (seen_rise * gain * kMaxSlopeRatio > mapped_rise) {
    scale.slope = std::max(mapped_rise / seen_rise, gain / kMaxSlopeRatio);
  }
  return scale;
}

Eigen::Vector3f PlaceOf(const SurfacePoint& point) { return point.position; }

// Those that fall on a tile. `room` only grows, as each new element would be cleared.
template <typename Entry>
std::span<TilePoint> Lay(const std::vector<Entry>& entries,
                         const Eigen::Isometry3f& view_from_submap, const MapView& map,
                         std::vector<TilePoint>& room) {
  room.resize(std::max(room.size(), entries.size()));
  TilePoint* next = room.data();
  for (const Entry& entry : entries) {
    const Eigen::Vector3f place = view_from_submap * PlaceOf(entry);
    if (map.TileUnder(place) == nullptr || !(std::abs(place.z()) < kMaxHeightM - 1)) continue;
    *next++ = {place, entry.intensity};
  }
  return {room.data(), next};
}

}  // namespace

LaidSubmap::LaidSubmap(const Submap& submap, const Pose& map_from_submap, const MapView& map)
    : map_(map), map_ground_(map), first_cell_(MapCell::Of(TileAt(map.origin().head<2>()), {})) {
  const Eigen::Isometry3f view_from_submap =
      (Eigen::Translation3d(-map.origin()) * map_from_submap).cast<float>();
  submap_from_view_ = view_from_submap.inverse();
  Scratch<TilePoint> room;
  const std::span<TilePoint> ground = Lay(submap.ground, view_from_submap, map, *room);
  const IntensityScale scale = FitScale(ground, map_ground_);
  usual_intensity_ = scale.usual_mapped;
  const auto fill = [&](CellBuckets& buckets, std::span<TilePoint> points, CellBuckets::By by) {
    for (TilePoint& point : points) point.intensity = scale(point.intensity);
    buckets.Fill(points, first_cell_, by);
  };
  fill(ground_, ground, CellBuckets::By::kColumn);
  fill(surface_, Lay(submap.surface, view_from_submap, map, *room), CellBuckets::By::kCell);
  LayFreeSpace(submap.free);
}

void LaidSubmap::LayFreeSpace(const std::vector<FreeColumn>& columns) {
  if (columns.empty()) return;
  Eigen::AlignedBox2i box;
  for (const FreeColumn& column : columns) box.extend(Eigen::Vector2i(column.x, column.y));
  free_corner_.head<2>() = box.min().cast<float>();
  free_size_ << box.sizes().array() + 1, kSpaceLayers;
  free_->resize(free_size_.head<2>().prod());
  std::ranges::fill(*free_, 0);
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

Eigen::Vector3f LaidSubmap::FromTile(TileId tile, const Eigen::Vector3f& point) const {
  return (TileOrigin(tile) - map_.origin()).cast<float>() + point;
}

std::vector<Sample> LaidSubmap::ToSamples(TileId tile, std::span<const TilePoint> points) const {
  const Eigen::Vector3f corner = FromTile(tile, Eigen::Vector3f::Zero());
  const std::size_t count = std::min<std::size_t>(points.size(), kMaxSamples);
  std::vector<Sample> samples;
  samples.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    const TilePoint& point = points[i * points.size() / count];
    samples.push_back(ToSample({point.position - corner, point.intensity}));
  }
  return samples;
}

const Voxel* LaidSubmap::VoxelIn(const MapCell& cell) const {
  const IndexedTile* tile = map_.TileUnder(CornerOf(cell));
  if (tile == nullptr) return nullptr;
  const VoxelCell in_tile = cell.in_tile();
  const Voxel* voxel = tile->Find(in_tile.x, in_tile.y, in_tile.z);
  return voxel != nullptr && voxel->cell == in_tile ? voxel : nullptr;
}

}  // namespace pilotage::change
