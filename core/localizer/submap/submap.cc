#include "core/localizer/submap/submap.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pilotage {
namespace {

// Log-odds, in steps of kLogOddsStep above the prior. A cell needs three sweeps to become likely,
// so that what drives past never does, and three misses clear any.
constexpr float kPriorLogOdds = -3;
constexpr float kLogOddsStep = 0.025F;
constexpr float kHit = 60;
constexpr int kMiss = 80;
constexpr int kMostLogOdds = 220;

// A cell that has had this share of a sample counts as seen.
constexpr float kCoveredWeight = 0.2F;

// A quadratic B-spline's weight, and its first and second derivatives, for one cell.
struct Tap {
  float value;
  float slope;
  float bend;
};

// `offset` is from the middle cell's centre, in cells.
inline std::array<Tap, 3> Taps(float offset, float per_m) {
  const float low = 0.5F - offset;
  const float high = 0.5F + offset;
  const float bend = Square(per_m);
  return {{{low * low / 2, -low * per_m, bend},
           {0.75F - offset * offset, -2 * offset * per_m, -2 * bend},
           {high * high / 2, high * per_m, bend}}};
}

bool Inside(const Eigen::Vector2f& place) {
  constexpr float kLimitM = SubmapGrid::kHalfSideM - 3 * PlanView::kCellSizesM.back();
  return std::abs(place.x()) < kLimitM && std::abs(place.y()) < kLimitM;
}

}  // namespace

SubmapGrid::SubmapGrid(float cell_size_m)
    : cell_size_m_(cell_size_m),
      blocks_per_side_(static_cast<int>(std::ceil(2 * kHalfSideM / cell_size_m / kBlockSide))),
      blocks_(Square(blocks_per_side_)) {}

template <typename Visit>
void SubmapGrid::Share(const Eigen::Vector2f& place, const Visit& visit) {
  if (!Inside(place)) return;
  const Eigen::Array2f scaled = (place.array() + kHalfSideM) / cell_size_m_;
  const Eigen::Array2i first = scaled.cast<int>();
  for (unsigned corner = 0; corner < 4; ++corner) {
    const unsigned x = first.x() + corner / 2;
    const unsigned y = first.y() + corner % 2;
    std::unique_ptr<Block>& block = blocks_[x / kBlockSide * blocks_per_side_ + y / kBlockSide];
    if (!block) block = std::make_unique<Block>();
    const Eigen::Array2f centre(static_cast<float>(x), static_cast<float>(y));
    visit((*block)[x % kBlockSide * kBlockSide + y % kBlockSide],
          (1 - (scaled - centre).abs()).prod(), centre * cell_size_m_ - kHalfSideM);
  }
}

template <typename Visit>
void SubmapGrid::Gather(const Eigen::Vector2f& place, const Visit& visit) const {
  if (!Inside(place)) return;
  const float per_m = 1 / cell_size_m_;
  const Eigen::Array2f scaled = (place.array() + kHalfSideM) * per_m;
  const Eigen::Array2i first = (scaled - 0.5F).cast<int>();
  const Eigen::Array2f offset = scaled - first.cast<float>() - 1;
  const std::array along_x = Taps(offset.x(), per_m);
  const std::array along_y = Taps(offset.y(), per_m);
  const auto first_x = static_cast<unsigned>(first.x());
  const auto first_y = static_cast<unsigned>(first.y());
#pragma GCC unroll 3
  for (unsigned i = 0; i < 3; ++i) {
    const unsigned x = first_x + i;
    const std::unique_ptr<Block>* row = &blocks_[x / kBlockSide * blocks_per_side_];
#pragma GCC unroll 3
    for (unsigned j = 0; j < 3; ++j) {
      const unsigned y = first_y + j;
      const Block* block = row[y / kBlockSide].get();
      if (block == nullptr) continue;
      visit((*block)[x % kBlockSide * kBlockSide + y % kBlockSide], along_x[i], along_y[j]);
    }
  }
}

void SubmapGrid::Insert(const PlanView& view, const PlanView::Level& samples,
                        const Eigen::Vector2f& lidar) {
  for (const PlanView::Sample& sample : samples.ground) {
    Share(lidar + sample.place, [&](Cell& cell, float share, const Eigen::Vector2f&) {
      const float fresh = share * (1 - cell.moments[0]);
      const Eigen::Array4f own(1, sample.brightness, Square(sample.brightness), 0);
      cell.moments += (own - cell.moments) * (fresh / (fresh + kCoveredWeight));
      cell.moments[3] = std::min(1.F, 2 * cell.moments[0]);
    });
  }
  for (const PlanView::Sample& hit : samples.hits) {
    Share(lidar + hit.place, [&](Cell& cell, float share, const Eigen::Vector2f& place) {
      cell.gained = std::max(cell.gained, static_cast<std::uint8_t>(kHit * share));
      if (!std::exchange(cell.listed, true)) occupied_.push_back({&cell, place});
    });
  }
  UpdateOccupancy(view, lidar);
}

// A miss changes nothing in a cell at the prior, so rays are tested against the few others.
void SubmapGrid::UpdateOccupancy(const PlanView& view, const Eigen::Vector2f& lidar) {
  std::erase_if(occupied_, [&](const Occupied& occupied) {
    Cell& cell = *occupied.cell;
    int change = std::exchange(cell.gained, 0);
    if (change == 0 && view.SeesThrough(occupied.place - lidar, 2 * cell_size_m_)) change = -kMiss;
    cell.log_odds = static_cast<std::uint8_t>(std::clamp(cell.log_odds + change, 0, kMostLogOdds));
    cell.listed = cell.log_odds > 0;
    return !cell.listed;
  });
}

// A cell that no beam has met counts for nothing, and one that many have met for little more than
// any other, so that the rings leave no pattern.
[[gnu::flatten]] SubmapGrid::Brightness SubmapGrid::BrightnessAt(
    const Eigen::Vector2f& place) const {
  Eigen::Array4f total = Eigen::Array4f::Zero();
  Eigen::Array4f value = Eigen::Array4f::Zero();
  Eigen::Array4f by_x = Eigen::Array4f::Zero();
  Eigen::Array4f by_y = Eigen::Array4f::Zero();
  Gather(place, [&](const Cell& cell, const Tap& x, const Tap& y) {
    const Eigen::Array4f sums = cell.moments;
    total += sums;
    value += x.value * y.value * sums;
    by_x += x.slope * y.value * sums;
    by_y += x.value * y.slope * sums;
  });
  if (value[0] < 1e-4F) return {};
  const float share = 1 / value[0];
  const float mean = value[1] * share;
  return {total[3] / 9, mean, std::max(0.F, value[2] * share - Square(mean)),
          Eigen::Vector2f(by_x[1] - mean * by_x[0], by_y[1] - mean * by_y[0]) * share};
}

SubmapGrid::Occupancy SubmapGrid::OccupancyAt(const Eigen::Vector2f& place) const {
  float log_odds = kPriorLogOdds;
  Occupancy occupancy;
  Gather(place, [&](const Cell& cell, const Tap& x, const Tap& y) {
    if (cell.log_odds == 0) return;
    const float own = kLogOddsStep * static_cast<float>(cell.log_odds);
    log_odds += own * x.value * y.value;
    occupancy.gradient += own * Eigen::Vector2f(x.slope * y.value, x.value * y.slope);
    occupancy.bend(0, 0) += own * x.bend * y.value;
    occupancy.bend(1, 1) += own * x.value * y.bend;
    occupancy.bend(0, 1) += own * x.slope * y.slope;
  });
  occupancy.bend(1, 0) = occupancy.bend(0, 1);
  occupancy.probability = 1 / (1 + std::exp(-log_odds));
  occupancy.gradient *= occupancy.probability * (1 - occupancy.probability);
  return occupancy;
}

std::size_t SubmapGrid::bytes() const {
  const auto used = std::ranges::count_if(blocks_, [](const auto& block) { return !!block; });
  return used * sizeof(Block) + blocks_.size() * sizeof(std::unique_ptr<Block>) +
         occupied_.capacity() * sizeof(Occupied);
}

Submap::Submap(const Eigen::Vector2d& centre) : centre_(centre) {
  grids_.reserve(PlanView::kLevels);
  for (const float size_m : PlanView::kCellSizesM) grids_.emplace_back(size_m);
}

void Submap::Insert(const PlanView& view, const Eigen::Vector2d& lidar) {
  for (int level = 0; level < PlanView::kLevels; ++level) {
    grids_[level].Insert(view, view.levels[level], Place(lidar));
  }
  ++sweeps_;
}

std::size_t Submap::bytes() const {
  std::size_t total = 0;
  for (const SubmapGrid& grid : grids_) total += grid.bytes();
  return total;
}

}  // namespace pilotage
