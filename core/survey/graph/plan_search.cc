#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>

#include <absl/container/flat_hash_set.h>

#include "core/geometry/grid.h"
#include "core/survey/graph/registration.h"

namespace pilotage::survey::graph {
namespace {

// Cells are a metre wide.
constexpr int kRangeCells = 36;
constexpr std::size_t kMaxSpots = 320;
constexpr double kTurnStepRad = Radians(2.5);
constexpr float kBlurM = 1.5F;
constexpr float kFullScore = 16;
constexpr double kMinPeakShare = 0.7;
constexpr std::size_t kMaxPeaks = 8;
constexpr double kDistinctM = 2;
constexpr double kDistinctRad = Radians(6);
constexpr float kGroundCellM = 2;

using Raster = Eigen::Array<std::int16_t, Eigen::Dynamic, Eigen::Dynamic>;

std::pair<int, int> ColumnOf(const Eigen::Vector3f& point) {
  return {FloorToInt(point.x()), FloorToInt(point.y())};
}

// What stands upright, once for each cell.
std::vector<Eigen::Vector2f> Spots(const Features& features, const Eigen::Matrix3f& rotation) {
  std::vector<Eigen::Vector2f> all;
  absl::flat_hash_set<std::pair<int, int>> taken;
  for (const Feature& feature : features) {
    const Eigen::Vector3f place = rotation * feature.position;
    if (feature.IsLevel() || place.head<2>().norm() > kRangeCells - 1) continue;
    if (taken.insert(ColumnOf(place)).second) all.emplace_back(place.head<2>());
  }
  const std::size_t count = std::min(all.size(), kMaxSpots);
  std::vector<Eigen::Vector2f> spots(count);
  for (std::size_t i = 0; i < count; ++i) spots[i] = all[i * all.size() / count];
  return spots;
}

// How near something upright is, for cells up to `half` either side of `centre`.
Raster Nearness(const Features& features, const Eigen::Vector2f& centre, int half) {
  Raster raster = Raster::Zero(2 * half + 1, 2 * half + 1);
  for (const Feature& feature : features) {
    const Eigen::Vector2f offset = feature.position.head<2>() - centre;
    if (feature.IsLevel() || offset.cwiseAbs().maxCoeff() > static_cast<float>(half - 2)) continue;
    for (int neighbour = 0; neighbour < 9; ++neighbour) {
      const Eigen::Vector2i cell(FloorToInt(offset.x() - 0.5F) + neighbour % 3,
                                 FloorToInt(offset.y() - 0.5F) + neighbour / 3);
      const float nearness = 1 - (cell.cast<float>() - offset).norm() / kBlurM;
      std::int16_t& value = raster(cell.x() + half, cell.y() + half);
      value = std::max(value, static_cast<std::int16_t>(kFullScore * nearness));
    }
  }
  return raster;
}

Raster Scores(const Raster& nearness, const std::vector<Eigen::Vector2f>& spots, double turn_rad,
              int size) {
  const Eigen::Matrix2f turn = Eigen::Rotation2Df(static_cast<float>(turn_rad)).matrix();
  Raster scores = Raster::Zero(size, size);
  for (const Eigen::Vector2f& spot : spots) {
    const Eigen::Vector2f place = turn * spot;
    const int left = kRangeCells + FloorToInt(place.x() + 0.5F);
    const int bottom = kRangeCells + FloorToInt(place.y() + 0.5F);
    for (int y = 0; y < size; ++y) {
      const std::int16_t* from = &nearness(left, bottom + y);
      std::int16_t* to = &scores(0, y);
      for (int x = 0; x < size; ++x) to[x] = static_cast<std::int16_t>(to[x] + from[x]);
    }
  }
  return scores;
}

bool IsSummit(const Raster& scores, int x, int y) {
  const int last = static_cast<int>(scores.rows()) - 1;
  return scores(x, y) >=
         std::max({scores(std::max(x - 1, 0), y), scores(std::min(x + 1, last), y),
                   scores(x, std::max(y - 1, 0)), scores(x, std::min(y + 1, last))});
}

absl::flat_hash_map<std::pair<int, int>, float> Floors(const Features& features,
                                                       const Eigen::Isometry3f& placement) {
  absl::flat_hash_map<std::pair<int, int>, float> floors;
  for (const Feature& feature : features) {
    if (!feature.IsLevel()) continue;
    const Eigen::Vector3f place = placement * feature.position;
    float& floor = floors.try_emplace(ColumnOf(place / kGroundCellM), place.z()).first->second;
    floor = std::min(floor, place.z());
  }
  return floors;
}

}  // namespace

bool AreDistinct(const Pose& a, const Pose& b) {
  return (a.translation() - b.translation()).head<2>().norm() > kDistinctM ||
         std::abs(Yaw(a.linear() * b.linear().transpose())) > kDistinctRad;
}

std::vector<std::size_t> Strongest(const std::vector<Peak>& peaks) {
  std::vector<std::size_t> order(peaks.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t i) { return std::pair(-peaks[i].score, i); });
  std::vector<std::size_t> kept;
  for (const std::size_t i : order) {
    if (kept.size() == kMaxPeaks || peaks[i].score < kMinPeakShare * peaks[order[0]].score) break;
    const auto differs = [&](std::size_t j) { return AreDistinct(peaks[i].pose, peaks[j].pose); };
    if (std::ranges::all_of(kept, differs)) kept.push_back(i);
  }
  return kept;
}

std::vector<Peak> SearchPlan(const Features& target, const Features& source,
                             const PlanWindow& window) {
  const int half = static_cast<int>(std::ceil(window.reach_m));
  const int size = 2 * half + 1;
  const int turns =
      static_cast<int>(std::ceil(std::min(window.turn_rad, std::numbers::pi) / kTurnStepRad));
  const auto spots = Spots(source, window.centre.linear().cast<float>());
  const Raster nearness =
      Nearness(target, window.centre.translation().head<2>().cast<float>(), half + kRangeCells);
  std::vector<Peak> summits;
  int best = 1;
  for (int turn = -turns; turn <= turns; ++turn) {
    const Raster scores = Scores(nearness, spots, turn * kTurnStepRad, size);
    const Eigen::Matrix3d rotation = Exp({0, 0, turn * kTurnStepRad}) * window.centre.linear();
    best = std::max<int>(best, scores.maxCoeff());
    for (int y = 0; y < size; ++y) {
      for (int x = 0; x < size; ++x) {
        if (scores(x, y) < kMinPeakShare * best || !IsSummit(scores, x, y)) continue;
        const Eigen::Vector3d shift(x - half, y - half, 0);
        summits.push_back({MakePose(rotation, window.centre.translation() + shift), scores(x, y)});
      }
    }
  }
  std::vector<Peak> peaks;
  for (const std::size_t i : Strongest(summits)) peaks.push_back(summits[i]);
  return peaks;
}

Pose Grounded(const Features& target, const Features& source, Pose guess) {
  const auto floors = Floors(target, Eigen::Isometry3f::Identity());
  std::vector<float> rises;
  for (const auto& [column, height] : Floors(source, guess.cast<float>())) {
    const auto floor = floors.find(column);
    if (floor != floors.end()) rises.push_back(floor->second - height);
  }
  if (rises.empty()) return guess;
  const auto middle = rises.begin() + std::ssize(rises) / 2;
  std::nth_element(rises.begin(), middle, rises.end());
  guess.translation().z() += *middle;
  return guess;
}

}  // namespace pilotage::survey::graph
