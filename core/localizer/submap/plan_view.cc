#include "core/localizer/submap/plan_view.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include <Eigen/LU>

#include "core/geometry/grid.h"

namespace pilotage {
namespace {

constexpr float kMaxLidarHeightM = 16;
constexpr int kMinGroundCells = 20;
constexpr float kGroundToleranceM = 0.15F;
constexpr float kMaxGroundRoughnessM = 0.04F;
// What stands is seen between these heights. Fewer returns in a cell are taken for rain.
constexpr float kLowestHitM = 0.4F;
constexpr float kHighestHitM = 3;
constexpr float kMinHitReturns = 3;

constexpr float kRangeBandM = 2;
constexpr std::size_t kMinBandColumns = 12;
// Paint saturates here, so that it looks the same to beams of any gain.
constexpr float kMaxBrightness = 4;
// An edge spans this many times the noise, and this share of its brighter side.
constexpr float kEdgeSigmas = 6;
constexpr float kEdgeContrast = 0.4F;

constexpr std::size_t kMostMatchedGround = 500;
constexpr std::size_t kMostMatchedHits = 120;

// The returns of one 0.5 m column of the cloud.
struct Column {
  const Cloud::Cell* cell = nullptr;  // its newest
  float range_m = 0;
  float ground_returns = 0;
  float hit_returns = 0;
  // Of the ground returns' intensities.
  float mean = 0;
  float least = std::numeric_limits<float>::max();
  float most = 0;
  float jitter = 0;  // mean difference between successive ones
  float usual = 0;   // at this range

  bool IsGround() const { return ground_returns > 0 && !Stands(); }
  bool Stands() const { return hit_returns >= kMinHitReturns; }
};

bool InRange(const Cloud::Cell& cell) {
  return cell.mean.head<2>().squaredNorm() < Square(PlanView::kRangeM);
}

float IntensityOf(const Cloud::Point& point) {
  return std::isfinite(point.intensity) ? std::clamp(point.intensity, 0.F, 1e12F) : 0;
}

int BearingOf(const Eigen::Vector2f& place) {
  constexpr float kPerRadian = PlanView::kBearings / (2 * std::numbers::pi_v<float>);
  return (FloorToInt(std::atan2(place.y(), place.x()) * kPerRadian) + PlanView::kBearings) %
         PlanView::kBearings;
}

float Median(std::vector<float>& values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

class GroundPlane {
 public:
  // Starts from the commonest height of smooth cells below the LiDAR.
  static std::optional<GroundPlane> Find(const Cloud& cloud) {
    constexpr float kStepM = 0.25F;
    std::array<int, static_cast<int>(kMaxLidarHeightM / kStepM)> counts = {};
    std::vector<Eigen::Vector3f> smooth;
    smooth.reserve(cloud.cells().size());
    for (const Cloud::Cell& cell : cloud.cells()) {
      const float depth = -cell.mean.z();
      if (!InRange(cell) || !IsSmooth(cell) || depth <= 0 || depth >= kMaxLidarHeightM) continue;
      smooth.push_back(cell.mean);
      ++counts[static_cast<int>(depth / kStepM)];
    }
    GroundPlane plane;
    const auto commonest = std::ranges::max_element(counts) - counts.begin();
    plane.coefficients_.z() = -(static_cast<float>(commonest) + 0.5F) * kStepM;
    for (const float tolerance_m : {0.4F, 0.2F, 0.1F}) {
      if (!plane.Refit(smooth, tolerance_m)) return std::nullopt;
    }
    return plane;
  }

  bool Bears(const Cloud::Cell& cell) const {
    return IsSmooth(cell) && std::abs(HeightOf(cell.mean)) < kGroundToleranceM;
  }
  bool IsHit(const Cloud::Cell& cell) const {
    const float height = HeightOf(cell.mean);
    return height > kLowestHitM && height < kHighestHitM;
  }
  float HeightOf(const Eigen::Vector3f& point) const {
    return point.z() - coefficients_.dot(point.head<2>().homogeneous());
  }

 private:
  static bool IsSmooth(const Cloud::Cell& cell) {
    return cell.variances.z() < Square(kMaxGroundRoughnessM);
  }

  bool Refit(const std::vector<Eigen::Vector3f>& points, float tolerance_m) {
    Eigen::Matrix3f squares = Eigen::Vector3f(1, 1, 0).asDiagonal();  // level, if in doubt
    Eigen::Vector3f sums = Eigen::Vector3f::Zero();
    for (const Eigen::Vector3f& point : points) {
      if (std::abs(HeightOf(point)) > tolerance_m) continue;
      const Eigen::Vector3f row = point.head<2>().homogeneous();
      squares.noalias() += row * row.transpose();
      sums += row * point.z();
    }
    if (squares(2, 2) < kMinGroundCells) return false;
    coefficients_ = squares.inverse() * sums;
    return true;
  }

  Eigen::Vector3f coefficients_ = Eigen::Vector3f::Zero();  // z = (x, y, 1)·coefficients
};

// From the newest cell of a column, which leads to all the others.
template <typename Visit>
void VisitColumn(const Cloud& cloud, const Cloud::Cell& newest, const Visit& visit) {
  visit(newest);
  for (int i = newest.next; i >= 0; i = cloud.cells()[i].next) visit(cloud.cells()[i]);
}

Column Summarize(const Cloud& cloud, const Cloud::Cell& newest, const GroundPlane& ground) {
  Column column{.cell = &newest, .range_m = newest.mean.head<2>().norm()};
  float previous = 0;
  VisitColumn(cloud, newest, [&](const Cloud::Cell& cell) {
    if (ground.IsHit(cell)) column.hit_returns += cell.count;
    if (!ground.Bears(cell)) return;
    cloud.VisitPoints(cell, [&](const Cloud::Point& point) {
      const float intensity = IntensityOf(point);
      if (column.ground_returns > 0) column.jitter += std::abs(intensity - previous);
      previous = intensity;
      column.ground_returns += 1;
      column.mean += intensity;
      column.least = std::min(column.least, intensity);
      column.most = std::max(column.most, intensity);
    });
  });
  column.mean /= std::max(1.F, column.ground_returns);
  column.jitter /= std::max(1.F, column.ground_returns - 1);
  return column;
}

std::vector<Column> ColumnsInRange(const Cloud& cloud, const GroundPlane& ground) {
  std::vector<bool> covered(cloud.cells().size());
  for (const Cloud::Cell& cell : cloud.cells()) {
    if (cell.next >= 0) covered[cell.next] = true;
  }
  std::vector<Column> columns;
  columns.reserve(cloud.cells().size());
  for (std::size_t i = 0; i < covered.size(); ++i) {
    const Cloud::Cell& cell = cloud.cells()[i];
    if (!covered[i] && InRange(cell)) columns.push_back(Summarize(cloud, cell, ground));
  }
  return columns;
}

// Finds the usual intensity in each band of range, which takes out the sensor's scale, its falloff
// and most of each beam's gain. Returns the noise of a return's brightness.
float Normalize(std::vector<Column>& columns) {
  std::vector<float> values;
  values.reserve(columns.size());
  const auto median = [&](const auto& chosen, const auto& value) {
    values.clear();
    for (const Column& column : columns) {
      if (column.IsGround() && chosen(column)) values.push_back(value(column));
    }
    return Median(values);
  };
  const auto mean = [](const Column& column) { return column.mean; };
  // Some sensors read zero on asphalt.
  float brightest = 0;
  for (const Column& column : columns) brightest = std::max(brightest, column.mean);
  const float overall = median([](const Column&) { return true; }, mean);
  const float floor = overall > 0 ? overall / 10 : brightest / (2 * kMaxBrightness);

  const auto band_of = [](const Column& column) {
    return FloorToInt(column.range_m / kRangeBandM);
  };
  std::array<float, static_cast<int>(PlanView::kRangeM / kRangeBandM) + 1> usual = {};
  for (int band = 0; band < std::ssize(usual); ++band) {
    const float own = median([&](const Column& column) { return band_of(column) == band; }, mean);
    usual[band] = std::max(floor, values.size() >= kMinBandColumns ? own : overall);
  }
  for (Column& column : columns) column.usual = usual[band_of(column)];
  constexpr float kJitterPerSigma = 1.1F;
  return median([](const Column& column) { return column.ground_returns > 2 && column.usual > 0; },
                [](const Column& column) { return column.jitter / column.usual; }) /
         kJitterPerSigma;
}

// The columns that have an edge of brightness, and their neighbours.
class EdgeMask {
 public:
  EdgeMask(const std::vector<Column>& columns, float noise) {
    for (const Column& column : columns) {
      const float threshold =
          std::max(kEdgeSigmas * noise * column.usual, kEdgeContrast * column.most);
      if (!column.IsGround() || column.most - column.least <= threshold) continue;
      for (const int row : {-kSide, 0, kSide}) {
        for (const int step : {-1, 0, 1}) marked_.set(IndexOf(column) + row + step);
      }
    }
  }
  bool Has(const Column& column) const { return marked_[IndexOf(column)]; }

 private:
  static constexpr int kSide = 2 * static_cast<int>(PlanView::kRangeM / kVoxelSizeM) + 4;

  static int IndexOf(const Column& column) {
    return (FloorToInt(column.cell->mean.x() / kVoxelSizeM) + kSide / 2) * kSide +
           FloorToInt(column.cell->mean.y() / kVoxelSizeM) + kSide / 2;
  }

  std::bitset<kSide * kSide> marked_;
};

// Averages a column's ground returns, or else its hits, in the cells of every level.
void AddSamples(const Cloud& cloud, const Column& column, const GroundPlane& ground,
                const Eigen::Matrix3f& rotation, PlanView& view) {
  constexpr int kSide = 1 << (PlanView::kLevels - 1);
  using Sum = Eigen::Array4f;  // x, y, brightness, count
  std::array<Sum, kSide * kSide> sums;
  sums.fill(Sum::Zero());
  const bool stands = column.Stands();
  const float per_usual = stands ? 0 : 1 / column.usual;
  const auto part = [](float metres) {
    return FloorToInt(metres / PlanView::kCellSizesM[0]) & (kSide - 1);
  };
  VisitColumn(cloud, *column.cell, [&](const Cloud::Cell& cell) {
    if (!(stands ? ground.IsHit(cell) : ground.Bears(cell))) return;
    cloud.VisitPoints(cell, [&](const Cloud::Point& point) {
      const Eigen::Vector3f& at = point.position;
      sums[part(at.x()) * kSide + part(at.y())] +=
          Sum(rotation.row(0).dot(at), rotation.row(1).dot(at),
              std::min(kMaxBrightness, IntensityOf(point) * per_usual), 1);
    });
  });
  for (int level = 0; level < PlanView::kLevels; ++level) {
    auto& samples = stands ? view.levels[level].hits : view.levels[level].ground;
    const int stride = 1 << level;
    for (int x = 0; x < kSide; x += stride) {
      for (int y = 0; y < kSide; y += stride) {
        const Sum sum = std::exchange(sums[x * kSide + y], Sum::Zero());
        if (sum[3] < (stands ? kMinHitReturns : 1)) continue;
        const Sum mean = sum / sum[3];
        samples.push_back({mean.head<2>(), mean[2], view.patches});
        sums[(x & ~stride) * kSide + (y & ~stride)] += sum;
      }
    }
  }
  ++view.patches;
}

// Keeps an even choice of at most `most`.
void Thin(std::vector<PlanView::Sample>& samples, std::size_t most) {
  if (samples.size() <= most) return;
  for (std::size_t i = 0; i < most; ++i) samples[i] = samples[i * samples.size() / most];
  samples.resize(most);
}

// Space is free out to the furthest low return on a bearing, but not past a hit on it or beside it.
void FindFreeSpace(const Cloud& cloud, const GroundPlane& ground, const Eigen::Matrix3f& rotation,
                   PlanView& view) {
  const auto around = [&](const Eigen::Vector2f& place, const auto& choose) {
    const int bearing = BearingOf(place);
    const float range_m = place.norm();
    for (const int step : {PlanView::kBearings - 1, 0, 1}) {
      float& free_m = view.free_m[(bearing + step) % PlanView::kBearings];
      free_m = choose(free_m, range_m);
    }
  };
  for (const Cloud::Cell& cell : cloud.cells()) {
    if (ground.HeightOf(cell.mean) > kHighestHitM) continue;
    around((rotation * cell.mean).head<2>(), std::ranges::max);
  }
  for (const PlanView::Sample& hit : view.levels[0].hits) around(hit.place, std::ranges::min);
}

}  // namespace

bool PlanView::SeesThrough(const Eigen::Vector2f& place, float margin_m) const {
  const float range_m = place.norm();
  return range_m + margin_m < kRangeM && range_m + margin_m < free_m[BearingOf(place)];
}

PlanView ViewFromAbove(const Cloud& cloud, const Eigen::Matrix3d& local_from_cloud,
                       ViewPurpose purpose) {
  PlanView view;
  const std::optional<GroundPlane> ground = GroundPlane::Find(cloud);
  if (!ground) return view;
  const Eigen::Matrix3f rotation = local_from_cloud.cast<float>();
  std::vector<Column> columns = ColumnsInRange(cloud, *ground);
  view.noise = Normalize(columns);
  const EdgeMask edges(columns, view.noise);
  for (const Column& column : columns) {
    const bool wanted = purpose == ViewPurpose::kInsertion || edges.Has(column);
    if (column.Stands() || (wanted && column.IsGround() && column.usual > 0)) {
      AddSamples(cloud, column, *ground, rotation, view);
    }
  }
  if (purpose == ViewPurpose::kInsertion) {
    FindFreeSpace(cloud, *ground, rotation, view);
  } else {
    for (PlanView::Level& level : view.levels) {
      Thin(level.ground, kMostMatchedGround);
      Thin(level.hits, kMostMatchedHits);
    }
  }
  return view;
}

}  // namespace pilotage
