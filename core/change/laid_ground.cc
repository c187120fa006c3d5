#include "core/change/laid_ground.h"

#include <array>
#include <utility>

#include "core/change/quantiles.h"

namespace pilotage::change {
namespace {

constexpr std::size_t kMinCommonCells = 200;
constexpr std::size_t kMinPaintCells = 100;

constexpr float kPaintQuantile = 0.8F;  // the rest lies on the paint's edges
constexpr float kMaxSlopeRatio = 2;

// The map's cells are fetched this many at a time, so that their cache misses overlap.
constexpr std::size_t kBatch = 64;
constexpr int kColumnShift = 2;
static_assert(kGroundCellSizeM * (1 << kColumnShift) == kVoxelSizeM);

struct Batch {
  std::array<int, kBatch> x;  // of the raster's cell, from the view's origin
  std::array<int, kBatch> y;
  std::array<float, kBatch> z;
  std::array<MapGround::Hit, kBatch> hits;
};

// Axis by axis, so that the compiler takes several samples at once.
void Place(std::span<const GroundSample> samples, const Eigen::Isometry3f& view_from_submap,
           Batch& batch) {
  std::array<std::array<float, kBatch>, 3> from;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    from[0][i] = samples[i].x;
    from[1][i] = samples[i].y;
    from[2][i] = samples[i].altitude_m;
  }
  const Eigen::Matrix<float, 3, 4> matrix = view_from_submap.affine();
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const float x = (from[0][i] + 0.5F) * kGroundCellSizeM;
    const float y = (from[1][i] + 0.5F) * kGroundCellSizeM;
    const auto along = [&](int axis) {
      return matrix(axis, 0) * x + matrix(axis, 1) * y + matrix(axis, 2) * from[2][i] +
             matrix(axis, 3);
    };
    batch.x[i] = FloorToInt(along(0) / kGroundCellSizeM);
    batch.y[i] = FloorToInt(along(1) / kGroundCellSizeM);
    batch.z[i] = along(2);
  }
}

// The medians where both have ground.
IntensityScale UsualIntensities(const LaidGround::Pairs& pairs) {
  Quantiles seen;
  Quantiles mapped;
  const auto unmapped =
      static_cast<std::size_t>(std::ranges::count(pairs.mapped, LaidGround::kUnmapped));
  const std::size_t common = pairs.mapped.size() - unmapped;
  if (common < kMinCommonCells) return {};
  for (std::size_t i = 0, stride = MedianStride(common); i < pairs.mapped.size(); i += stride) {
    if (pairs.mapped[i] == LaidGround::kUnmapped) continue;
    seen.Add(pairs.seen[i]);
    mapped.Add(pairs.mapped[i]);
  }
  return {seen.At(0.5F), mapped.At(0.5F)};
}

IntensityScale FitScale(const LaidGround::Pairs& pairs) {
  IntensityScale scale = UsualIntensities(pairs);
  if (!(scale.usual_seen > 0 && scale.usual_mapped > 0)) return {};
  const float gain = scale.slope = scale.usual_mapped / scale.usual_seen;

  Quantiles seen_paint;
  Quantiles mapped_paint;
  const float bright = kPaintContrast * scale.usual_mapped;
  for (std::size_t i = 0; i < pairs.mapped.size(); ++i) {
    if (pairs.mapped[i] < bright) continue;
    seen_paint.Add(pairs.seen[i]);
    mapped_paint.Add(pairs.mapped[i]);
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

}  // namespace

LaidGround::LaidGround(std::span<const GroundSample> samples,
                       const Eigen::Isometry3f& view_from_submap, const MapView& map,
                       const MapCell& first)
    : samples_(samples), view_from_submap_(view_from_submap), map_(map), first_(first) {
  MakeGrid();
  PairSamples(map);
  scale_ = FitScale(pairs());
  columns_->clear();
  Column* column = grid_->data();
  for (int x = 0; x < static_cast<int>(size_x_); ++x) {
    for (int y = 0; y < static_cast<int>(size_y_); ++y, ++column) {
      if (column->count == 0) continue;
      column->index = static_cast<std::uint32_t>(columns_->size());
      columns_->emplace_back() = {first.x + corner_.x() + x, first.y + corner_.y() + y, 0};
    }
  }
  made_->assign(columns_->size(), {});
  points_->clear();
  points_->reserve(samples.size());
}

void LaidGround::MakeGrid() {
  if (!samples_.empty()) {
    GroundSample low = {samples_.front().x, UINT16_MAX, 1, 0};
    GroundSample high = {samples_.back().x, 0, 1, kSubmapHeightM};
    for (const GroundSample& sample : samples_) {
      low.y = std::min(low.y, sample.y);
      high.y = std::max(high.y, sample.y);
    }
    const Eigen::AlignedBox3f box =
        Eigen::AlignedBox3f(PlaceOf(low), PlaceOf(high)).transformed(view_from_submap_);
    // With a column to spare for rounding.
    corner_ = box.min().head<2>().unaryExpr(&ColumnGrid::ColumnOf).array() - 1;
    size_x_ = ColumnGrid::ColumnOf(box.max().x()) - corner_.x() + 2;
    size_y_ = ColumnGrid::ColumnOf(box.max().y()) - corner_.y() + 2;
  }
  grid_->assign(std::size_t{size_x_} * size_y_ + 1, {});
}

// From the last sample to the first, which leaves each column's list in rising order.
void LaidGround::PairSamples(const MapView& map) {
  const std::size_t count = samples_.size();
  const std::span<float> room = room_.AtLeast(3 * count);
  const Pairs pairs = pairs_ = {room.first(count), room.subspan(count, count), room.last(count)};
  std::uint32_t* const nexts = nexts_.AtLeast(samples_.size()).data();
  Batch batch;
  for (std::size_t end = samples_.size(); end > 0;) {
    const std::size_t begin = end - std::min(end, kBatch);
    const auto samples = samples_.subspan(begin, end - begin);
    Place(samples, view_from_submap_, batch);
    for (std::size_t i = 0; i < samples.size(); ++i) {
      batch.hits[i] = map_.Fetch(batch.x[i], batch.y[i]);
    }
    for (std::size_t i = samples.size(); i-- > 0;) {
      const MapGround::Hit& hit = batch.hits[i];
      pairs.seen[begin + i] = samples[i].intensity;
      pairs.mapped[begin + i] = kUnmapped;
      const unsigned x = (batch.x[i] >> kColumnShift) - corner_.x();
      const unsigned y = (batch.y[i] >> kColumnShift) - corner_.y();
      if (x >= size_x_ || y >= size_y_ || !FitsVoxel(batch.z[i])) continue;
      if (hit.cell == nullptr &&
          map.TileUnder(Eigen::Vector3i(batch.x[i], batch.y[i], 0).cast<float>() *
                        kGroundCellSizeM) == nullptr) {
        continue;
      }
      Column& column = (*grid_)[x * size_y_ + y];
      nexts[begin + i] = std::exchange(column.first, static_cast<std::uint32_t>(begin + i));
      ++column.count;
      column.altitude_m = batch.z[i];
      if (hit.cell == nullptr || hit.cell->count == 0) {
        ++column.unmapped;
        continue;
      }
      pairs.mapped[begin + i] = hit.intensity();
      pairs.rise_m[begin + i] = batch.z[i] - hit.cell->altitude_m;
    }
    end = begin;
  }
}

MapCell LaidGround::ColumnOf(std::size_t sample) const {
  const Eigen::Vector3f place = view_from_submap_ * PlaceOf(samples_[sample]);
  return {first_.x + ColumnGrid::ColumnOf(place.x()), first_.y + ColumnGrid::ColumnOf(place.y()),
          0};
}

std::span<const TilePoint> LaidGround::In(const MapCell& cell) const {
  const Column& column = At(cell);
  if (column.count == 0) return {};
  std::span<const TilePoint>& made = (*made_)[column.index];
  if (made.empty()) {
    for (std::uint32_t i = 0, next = column.first; i < column.count; ++i, next = (*nexts_)[next]) {
      const GroundSample& sample = samples_[next];
      points_->emplace_back() = {view_from_submap_ * PlaceOf(sample), scale_(sample.intensity)};
    }
    made = std::span(*points_).last(column.count);
  }
  return made;
}

}  // namespace pilotage::change
