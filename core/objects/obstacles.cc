#include "core/objects/obstacles.h"

#include <algorithm>
#include <bitset>
#include <optional>

namespace pilotage::objects {
namespace {

// Over the ground. Below are kerbs and the error of its planes; above, branches and gantries.
constexpr float kFloorM = 0.25F;
constexpr float kCeilingM = 2.6F;
constexpr float kHighestM = 16;  // of a straddle carrier
// A direction counts as looked in if it has an obstacle, or any return from this far.
constexpr float kLookedM = 7;
constexpr int kBinsPerSector = 10;
constexpr int kSectors = Horizon::kBins / kBinsPerSector;
constexpr float kUniformSigmas = 1.73F;

class ColumnSums {
 public:
  explicit ColumnSums(const Eigen::Vector2f& origin) : origin_(origin), left_(Leftward(origin)) {}

  void Add(const Spot& spot) {
    const Eigen::Vector2f offset = spot.place - origin_;
    count_ += 1;
    sum_ += offset;
    squares_.noalias() += offset * offset.transpose();
    ages_s_ += spot.age_s;
    const float leftward = left_.dot(offset);
    if (leftward < least_) least_ = leftward, ends_[0] = spot;
    if (leftward > most_) most_ = leftward, ends_[1] = spot;
  }

  bool empty() const { return count_ == 0; }
  void Fill(Column& column) const {
    const Eigen::Vector2f mean = sum_ / count_;
    column.mean = {origin_ + mean, ages_s_ / count_};
    column.ends = ends_;
    column.spread = squares_ / count_ - mean * mean.transpose();
    column.count = count_;
  }

 private:
  Eigen::Vector2f origin_;
  Eigen::Vector2f left_;
  float count_ = 0;
  Eigen::Vector2f sum_ = Eigen::Vector2f::Zero();
  Eigen::Matrix2f squares_ = Eigen::Matrix2f::Zero();
  float ages_s_ = 0;
  float least_ = HUGE_VALF;
  float most_ = -HUGE_VALF;
  std::array<Spot, 2> ends_;
};

// Until the last, the horizon's ranges are squared.
void Block(Horizon& horizon, const Spot& spot, int column) {
  const Eigen::Vector2f ray = horizon.Ray(spot.place, spot.age_s);
  Horizon::Bin& bin = horizon.bins[SectorOf(ray, Horizon::kBins)];
  if (ray.squaredNorm() < bin.range_m) bin = {ray.squaredNorm(), spot.age_s, column};
}

std::optional<Column> Raised(const Cloud& cloud, const Cloud::Cell& newest, float ground_z,
                             int number, Horizon& horizon) {
  ColumnSums sums(newest.mean.head<2>());
  float low_m = HUGE_VALF;
  float high_m = 0;
  cloud.VisitColumn(newest, [&](const Cloud::Cell& cell) {
    const float height_m = cell.mean.z() - ground_z;
    const float half_m = kUniformSigmas * std::sqrt(std::max(cell.variances.z(), 0.F));
    low_m = std::min(low_m, height_m - half_m);
    if (height_m < kHighestM) high_m = std::max(high_m, height_m + half_m);
    if (height_m + 2 * half_m < kFloorM || height_m - half_m > kCeilingM) return;
    cloud.VisitPoints(cell, [&](const Cloud::Point& point) {
      if (point.position.z() < ground_z + kFloorM) return;
      const Spot spot{point.position.head<2>(), point.age_s};
      sums.Add(spot);
      Block(horizon, spot, number);
    });
  });
  if (sums.empty()) return std::nullopt;
  Column column;
  sums.Fill(column);
  column.ground_z = ground_z;
  column.low_m = low_m;
  column.high_m = high_m;
  column.index = newest.column;
  return column;
}

Spot FirstReturn(const Cloud& cloud, const Cloud::Cell& cell) {
  const Cloud::Point& point = cloud.points()[cell.first_point];
  return {point.position.head<2>(), point.age_s};
}

// Without an obstacle, a direction is open only well inside the LiDAR's field of view.
void Finish(const Cloud& cloud, Horizon& horizon) {
  std::bitset<kSectors> looked;
  std::array<float, kSectors> ages_s{};
  for (const Cloud::Cell& cell : cloud.cells()) {
    if (cell.mean.head<2>().squaredNorm() < Square(kLookedM)) continue;
    const Spot spot = FirstReturn(cloud, cell);
    const int sector = SectorOf(horizon.Ray(spot.place, spot.age_s), kSectors);
    looked[sector] = true;
    ages_s[sector] = spot.age_s;
  }
  for (int bin = 0; bin < Horizon::kBins; ++bin) {
    if (horizon.bins[bin].column >= 0) looked[bin / kBinsPerSector] = true;
  }
  for (int index = 0; index < Horizon::kBins; ++index) {
    Horizon::Bin& bin = horizon.bins[index];
    const int sector = index / kBinsPerSector;
    if (bin.column >= 0) {
      bin.range_m = std::sqrt(bin.range_m);
    } else {
      const bool open = looked[sector] && looked[(sector + 1) % kSectors] &&
                        looked[(sector + kSectors - 1) % kSectors];
      bin = {open ? kPerceptionRangeM : 0, ages_s[sector], -1};
    }
  }
}

// Vehicles stand clear of the ground. Containers and walls do not.
void CountRaysUnder(const Cloud& cloud, const Horizon& horizon, std::vector<Column>& columns) {
  constexpr float kPastM = 0.7F;
  constexpr float kBelowM = 0.1F;
  constexpr float kSameTimeS = 0.02F;
  for (const Cloud::Cell& cell : cloud.cells()) {
    const Cloud::Point& point = cloud.points()[cell.first_point];
    if (point.position.z() > 0) continue;
    const Eigen::Vector2f ray = horizon.Ray(point.position.head<2>(), point.age_s);
    const int middle = SectorOf(ray, Horizon::kBins);
    const Horizon::Bin& bin = horizon.bins[middle];
    if (bin.column < 0 || ray.squaredNorm() < Square(bin.range_m + kPastM)) continue;
    const float range_m = ray.norm();
    Column& column = columns[bin.column];
    bool under =
        point.position.z() * bin.range_m / range_m < column.ground_z + column.low_m - kBelowM;
    for (int beside = middle - 2; under && beside <= middle + 2; ++beside) {
      under = horizon.At(beside).range_m + kPastM < range_m &&
              std::abs(horizon.At(beside).age_s - point.age_s) < kSameTimeS;
    }
    if (under) ++column.rays_under;
  }
}

}  // namespace

Obstacles FindObstacles(const Cloud& cloud, const GroundPlanes& ground,
                        const Eigen::Vector2f& velocity) {
  auto horizon = std::make_shared<Horizon>();
  horizon->velocity = velocity;
  horizon->bins.fill({.range_m = HUGE_VALF});
  std::vector<Column> columns;
  columns.reserve(cloud.cells().size() / 4);
  cloud.VisitColumns([&](const Cloud::Cell& newest) {
    const Eigen::Vector2f place = newest.mean.head<2>();
    if (place.squaredNorm() > Square(kPerceptionRangeM)) return;
    const auto number = static_cast<int>(columns.size());
    if (const auto column = Raised(cloud, newest, ground.HeightAt(place), number, *horizon)) {
      columns.push_back(*column);
    }
  });
  Finish(cloud, *horizon);
  for (const Horizon::Bin& bin : horizon->bins) {
    if (bin.column >= 0) columns[bin.column].foremost = true;
  }
  CountRaysUnder(cloud, *horizon, columns);
  return {std::move(columns), std::move(horizon)};
}

}  // namespace pilotage::objects
