#include "core/change/laid_submap.h"

#include <algorithm>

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
    return seen < usual_seen ? seen / usual_seen * usual_mapped
                             : usual_mapped + slope * (seen - usual_seen);
  }
};

IntensityScale FitScale(const Submap& submap, const Eigen::Isometry3f& view_from_submap,
                        const MapView& map) {
  std::vector<float> seen;
  std::vector<float> mapped;
  for (const GroundSample& sample : submap.ground) {
    const Eigen::Vector3f place = view_from_submap * PlaceOf(sample);
    const GroundCell* cell = map.GroundUnder(place);
    if (cell == nullptr) continue;
    seen.push_back(sample.intensity);
    mapped.push_back(IntensityOf(*cell, map.TileUnder(place)->tile()));
  }
  if (seen.size() < kMinCommonCells) return {};
  const auto median = [](std::vector<float> values) { return Quantile(values, 0.5F); };
  IntensityScale scale{median(seen), median(mapped)};
  if (!(scale.usual_seen > 0 && scale.usual_mapped > 0)) return {};
  const float gain = scale.slope = scale.usual_mapped / scale.usual_seen;

  std::vector<float> seen_paint;
  std::vector<float> mapped_paint;
  for (std::size_t i = 0; i < seen.size(); ++i) {
    if (mapped[i] < kPaintContrast * scale.usual_mapped) continue;
    seen_paint.push_back(seen[i]);
    mapped_paint.push_back(mapped[i]);
  }
  if (seen_paint.size() < kMinPaintCells) return scale;
  const float seen_rise = Quantile(seen_paint, kPaintQuantile) - scale.usual_seen;
  const float mapped_rise = Quantile(mapped_paint, kPaintQuantile) - scale.usual_mapped;
  // Where the paint has gone there is no rise to go by.
  if (seen_rise * gain * kMaxSlopeRatio > mapped_rise) {
    scale.slope = std::max(mapped_rise / seen_rise, gain / kMaxSlopeRatio);
  }
  return scale;
}

}  // namespace

float Quantile(std::vector<float>& values, float share) {
  const auto nth = values.begin() + FloorToInt(share * static_cast<float>(values.size() - 1));
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

LaidSubmap::LaidSubmap(const Submap& submap, const Pose& map_from_submap, const MapView& map)
    : map_(map), first_cell_(MapCell::Of(TileAt(map.origin().head<2>()), {})) {
  const Eigen::Isometry3f view_from_submap =
      (Eigen::Translation3d(-map.origin()) * map_from_submap).cast<float>();
  submap_from_view_ = view_from_submap.inverse();
  const IntensityScale scale = FitScale(submap, view_from_submap, map);
  usual_intensity_ = scale.usual_mapped;
  const auto on_map = [&](const Eigen::Vector3f& place) {
    return map.TileUnder(place) != nullptr && std::abs(place.z()) < kMaxHeightM - 1;
  };
  for (const SurfacePoint& point : submap.surface) {
    const Eigen::Vector3f place = view_from_submap * point.position;
    if (on_map(place)) surface_.Add(CellOf(place), {place, scale(point.intensity)});
  }
  for (const GroundSample& sample : submap.ground) {
    const Eigen::Vector3f place = view_from_submap * PlaceOf(sample);
    if (!on_map(place)) continue;
    const MapCell cell = CellOf(place);
    ground_.Add({cell.x, cell.y, 0}, {place, scale(sample.intensity)});
  }
  std::ranges::sort(surface_.cells);
  std::ranges::sort(ground_.cells);
  for (const FreeColumn& column : submap.free) free_.Set(column.x, column.y, column.layers);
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

void LaidSubmap::Buckets::Add(const MapCell& cell, const TilePoint& point) {
  std::vector<TilePoint>& bucket = points[cell];
  if (bucket.empty()) cells.push_back(cell);
  bucket.push_back(point);
}

std::span<const TilePoint> LaidSubmap::Buckets::In(const MapCell& cell) const {
  const auto bucket = points.find(cell);
  return bucket == points.end() ? std::span<const TilePoint>() : bucket->second;
}

}  // namespace pilotage::change
