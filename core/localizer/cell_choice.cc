#include "core/localizer/cell_choice.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr float kNearM = 12;
constexpr float kFarM = 28;
constexpr float kMinLengthSigmaM = 0.05F;  // for a cell's returns to show which way a wall runs

constexpr int kFacings = 6;  // a wall along one of four lines, or along any, or the ground
constexpr int kQuadrants = 4;
constexpr int kRanges = 3;
constexpr int kKinds = kFacings * kQuadrants * kRanges;

constexpr int One(bool holds) { return holds ? 1 : 0; }

// Without branches, none of which could be predicted.
std::uint8_t KindOf(const Cloud::Cell& cell) {
  // Twice the heading of the cell's long axis, as a vector.
  const float cosine = cell.variances.x() - cell.variances.y();
  const float sine = 2 * cell.covariances.x();
  const int line = 2 * One(std::abs(sine) > std::abs(cosine)) + One(sine + cosine > 0);
  const int is_long = One(std::max(std::abs(sine), std::abs(cosine)) > Square(kMinLengthSigmaM));
  const int facing = One(cell.stacked) * (1 + is_long * (1 + line));
  const int quadrant = 2 * One(cell.mean.x() > 0) + One(cell.mean.y() > 0);
  const float squared_range = Square(cell.mean.x()) + Square(cell.mean.y());
  const int range = One(squared_range > Square(kNearM)) + One(squared_range > Square(kFarM));
  return static_cast<std::uint8_t>((facing * kQuadrants + quadrant) * kRanges + range);
}

// The most of one kind that leaves about `most` in all.
int QuotaOf(std::array<int, kKinds> counts, int most) {
  std::sort(counts.begin(), counts.end());
  for (int i = 0; i < kKinds; ++i) {
    const int even_share = std::max(1, most / (kKinds - i));
    if (counts[i] > even_share) return even_share;
    most -= counts[i];
  }
  return counts.back();
}

}  // namespace

std::vector<ChosenCell> AllCells(const Cloud& cloud) {
  std::vector<ChosenCell> chosen;
  chosen.reserve(cloud.cells().size());
  for (const Cloud::Cell& cell : cloud.cells()) chosen.push_back({&cell, 1});
  return chosen;
}

std::vector<ChosenCell> ChooseCells(const Cloud& cloud, int most) {
  const std::vector<Cloud::Cell>& cells = cloud.cells();
  if (std::ssize(cells) <= most) return AllCells(cloud);
  std::vector<std::uint8_t> kinds(cells.size());
  std::array<int, kKinds> counts = {};
  for (std::size_t i = 0; i < cells.size(); ++i) ++counts[kinds[i] = KindOf(cells[i])];
  const int quota = QuotaOf(counts, most);

  std::array<int, kKinds> credits = {};
  std::array<float, kKinds> stands_for = {};
  for (int kind = 0; kind < kKinds; ++kind) {
    credits[kind] = counts[kind] / 2;
    stands_for[kind] = std::max(1.F, static_cast<float>(counts[kind]) / static_cast<float>(quota));
  }
  std::vector<ChosenCell> chosen(std::max(most, kKinds) + 1);
  std::size_t size = 0;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const int kind = kinds[i];
    const int credit = credits[kind] + std::min(quota, counts[kind]);
    const int due = One(credit >= counts[kind]);
    credits[kind] = credit - due * counts[kind];
    chosen[size] = {&cells[i], stands_for[kind]};
    size += due;
  }
  chosen.resize(size);
  return chosen;
}

}  // namespace pilotage
