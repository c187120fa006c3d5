#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <optional>
#include <utility>

#include "core/change/findings.h"

namespace pilotage::change {
namespace {

// The floors of equation 10: shares of the cell's and of the usual intensity, and an altitude.
constexpr float kGainSigma = 0.08F;
constexpr float kUsualSigma = 0.2F;
constexpr float kAltitudeSigmaM = 0.02F;
// Further from the map's ground, it is the top of something, or the lowest part in view.
constexpr float kMaxAltitudeChangeM = 0.6F;
// Equation 12, in those standard deviations.
constexpr float kTheta = 5;
constexpr float kBeta = 1;
// A column's score is that of its third highest cell: a line of paint crosses four.
constexpr std::size_t kRank = 3;
constexpr int kMinNeighbours = 7;  // of 9
// To deny a change or fill a gap, this many of a column's 16 cells must have been seen.
constexpr std::size_t kFullViewCells = 12;

// A cell and its eight neighbours. Where they differ, a centimetre decides what a cell sees.
struct Patch {
  int cells = 0;
  Eigen::Array2f low = Eigen::Array2f::Constant(std::numeric_limits<float>::infinity());
  Eigen::Array2f high = -low;

  void Add(const Eigen::Array2f& value) {
    ++cells;
    low = low.min(value);
    high = high.max(value);
  }
  // How far the value lies outside all of them.
  Eigen::Array2f Gap(const Eigen::Array2f& value) const {
    if (cells < kMinNeighbours) return Eigen::Array2f::Zero();
    return (value - high).max(low - value).max(0);
  }
};

// The square roots of equation 10's z for intensity and altitude, over their floors.
using Scores = Eigen::Array2f;

struct ColumnScores {
  MapCell column;
  Scores scores = Scores::Zero();
  std::size_t compared = 0;
  std::size_t unmapped = 0;
};

class GroundComparison {
 public:
  explicit GroundComparison(const LaidSubmap& submap) : submap_(submap) {}

  ColumnScores Score(const MapCell& column) const {
    ColumnScores result;
    result.column = column;
    std::array<std::vector<float>, 2> scores;
    for (const TilePoint& point : submap_.GroundIn(column)) {
      const std::optional<Eigen::Array2f> mapped = MappedAt(point.position);
      if (!mapped) {
        ++result.unmapped;
        continue;
      }
      if (std::abs(point.position.z() - mapped->y()) > kMaxAltitudeChangeM) continue;
      ++result.compared;
      const Scores cell = ScoreCell(point, *mapped);
      if ((cell == 0).all()) continue;
      for (int cue = 0; cue < 2; ++cue) scores[cue].push_back(cell[cue]);
    }
    for (int cue = 0; cue < 2 && scores[cue].size() >= kRank; ++cue) {
      std::ranges::nth_element(scores[cue], scores[cue].begin() + kRank - 1, std::greater());
      result.scores[cue] = scores[cue][kRank - 1];
    }
    return result;
  }

 private:
  std::optional<Eigen::Array2f> MappedAt(const Eigen::Vector3f& place) const {
    const GroundCell* cell = submap_.map().GroundUnder(place);
    if (cell == nullptr) return std::nullopt;
    return Eigen::Array2f(IntensityOf(*cell, submap_.map().TileUnder(place)->tile()),
                          cell->altitude_m);
  }

  Scores ScoreCell(const TilePoint& point, const Eigen::Array2f& mapped) const {
    const Eigen::Array2f seen(point.intensity, point.position.z());
    const Eigen::Array2f sigmas(IntensitySigma(point, mapped.x()), kAltitudeSigmaM);
    if (((seen - mapped).abs() < sigmas).all()) return Scores::Zero();
    Scores gap = MappedAround(point.position).Gap(seen) / sigmas;
    // Far from the threshold, it is not worth a look at the submap's neighbours.
    if (((seen - mapped).abs() < (kTheta + kDenialLogOdds / kBeta) * sigmas).all()) return gap;
    return gap.max(SeenAround(point.position).Gap(mapped) / sigmas);
  }

  // z is the squared difference over the square of this.
  float IntensitySigma(const TilePoint& point, float mapped) const {
    if (submap_.usual_intensity() == 0) return std::numeric_limits<float>::infinity();
    const MapView& map = submap_.map();
    const float floor =
        kGainSigma * std::max(point.intensity, mapped) + kUsualSigma * submap_.usual_intensity();
    const float own = static_cast<float>(map.GroundUnder(point.position)->intensity_sigma) *
                      map.TileUnder(point.position)->tile().ground_intensity_step;
    const float in_map = std::max(floor, own);
    return floor * (in_map / std::hypot(floor, in_map));
  }

  Patch MappedAround(const Eigen::Vector3f& place) const {
    Patch patch;
    for (int x = -1; x <= 1; ++x) {
      for (int y = -1; y <= 1; ++y) {
        const Eigen::Vector3f step = Eigen::Vector3i(x, y, 0).cast<float>() * kGroundCellSizeM;
        if (const auto mapped = MappedAt(place + step)) patch.Add(*mapped);
      }
    }
    return patch;
  }

  Patch SeenAround(const Eigen::Vector3f& place) const {
    const Eigen::Vector3f reach(1.5F * kGroundCellSizeM, 1.5F * kGroundCellSizeM, 0);
    const MapCell first = submap_.CellOf(place - reach);
    const MapCell last = submap_.CellOf(place + reach);
    Patch patch;
    for (int x = first.x; x <= last.x; ++x) {
      for (int y = first.y; y <= last.y; ++y) {
        for (const TilePoint& point : submap_.GroundIn({x, y, 0})) {
          if ((point.position - place).head<2>().cwiseAbs().maxCoeff() > reach.x()) continue;
          patch.Add({point.intensity, point.position.z()});
        }
      }
    }
    return patch;
  }

  const LaidSubmap& submap_;
};

// Equation 12 normalizes within the submap. Here a noisy submap raises the bar, but a quiet one
// cannot lower it, and medians keep a large change from hiding itself.
Scores Noisiness(const std::vector<ColumnScores>& columns) {
  Scores noisiness = Scores::Ones();
  for (int cue = 0; cue < 2; ++cue) {
    std::vector<float> scores;
    for (const ColumnScores& column : columns) {
      if (column.compared >= kFullViewCells) scores.push_back(column.scores[cue]);
    }
    if (!scores.empty()) noisiness[cue] = std::max(1.F, Quantile(scores, 0.5F));
  }
  return noisiness;
}

// Equation 11 in log-odds. The weight goes to the cue that sees more change: paint has no height.
float Blend(const Scores& scores) {
  const Eigen::Array2f log_odds = (kBeta * (scores - kTheta)).min(2 * kChangeLogOdds);
  const Eigen::Array2f probabilities = 1 / (1 + (-log_odds).exp());
  const float gamma = probabilities.x() / probabilities.sum();
  return std::clamp(gamma * log_odds.x() + (1 - gamma) * log_odds.y(), kDenialLogOdds,
                    kChangeLogOdds);
}

}  // namespace

std::vector<Finding> CompareGround(const LaidSubmap& submap, const Ledgers& ledgers,
                                   const ColumnSet& bared) {
  const GroundComparison comparison(submap);
  std::vector<ColumnScores> columns;
  for (const MapCell& column : submap.ground_columns()) columns.push_back(comparison.Score(column));
  const Scores noisiness = Noisiness(columns);

  std::vector<Finding> findings;
  for (const ColumnScores& scored : columns) {
    const MapCell& column = scored.column;
    const bool doubted = FindSuspect(ledgers, Kind::kGround, column) != nullptr;
    const bool fills = scored.unmapped >= kFullViewCells && bared.contains(column);
    const float log_odds = fills ? kChangeLogOdds : Blend(scored.scores / noisiness);
    if (log_odds > 0) {
      const auto points = submap.GroundIn(column);
      findings.push_back({Kind::kGround, column, log_odds, {points.begin(), points.end()}});
    } else if (doubted && log_odds <= kDenialLogOdds && scored.compared >= kFullViewCells) {
      findings.push_back({Kind::kGround, column, log_odds, {}});
    }
  }
  return findings;
}

}  // namespace pilotage::change
