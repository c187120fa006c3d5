#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <iterator>
#include <limits>
#include <optional>
#include <utility>

#include "core/change/findings.h"
#include "core/change/quantiles.h"

namespace pilotage::change {
namespace {

// The floors of equation 10: shares of the cell's and of the usual intensity, and an altitude.
constexpr float kGainSigma = 0.08F;
constexpr float kUsualSigma = 0.2F;
constexpr float kAltitudeSigmaM = 0.02F;
// The map's own variance lowers an intensity's floor to no less than this: under 1 / sqrt(2).
constexpr float kLeastSigmaShare = 0.707F;
// Further from the map's ground, it is the top of something, or the lowest part in view.
constexpr float kMaxAltitudeChangeM = 0.6F;
// Equation 12, in those standard deviations.
constexpr float kTheta = 5;
constexpr float kBeta = 1;
// A column's score is that of its third highest cell: a line of paint crosses four.
constexpr int kRank = 3;
constexpr int kMinNeighbours = 7;  // of 9
// To deny a change or fill a gap, this many of a column's 16 cells must have been seen.
constexpr std::size_t kFullViewCells = 12;
// The noise is measured in about this many columns, spread evenly.
constexpr std::size_t kNoiseColumns = 400;
// But if this share of a few is under the floors, so is the median of all.
constexpr std::size_t kFewNoiseColumns = 64;
constexpr float kPlainlyQuietShare = 0.75F;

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
  Scores scores = Scores::Zero();
  std::size_t compared = 0;
};

float IntensityFloor(float seen, float mapped, const IntensityScale& scale) {
  return kGainSigma * std::max(seen, mapped) + kUsualSigma * scale.usual_mapped;
}

// Bit 0 for a sample whose intensity could score over kTheta, and bit 1 for its altitude. The loop
// has no branches, so that the compiler takes several samples at once.
void MarkFarCells(LaidGround::Pairs pairs, IntensityScale scale, std::span<std::uint8_t> cues) {
  const int usable = scale.usual_mapped > 0 ? 3 : 2;
  for (std::size_t i = 0; i < cues.size(); ++i) {
    const float seen = scale(pairs.seen[i]);
    const float mapped = pairs.mapped[i];
    const float least_sigma = kLeastSigmaShare * IntensityFloor(seen, mapped, scale);
    const auto painted = static_cast<int>(std::abs(seen - mapped) > kTheta * least_sigma);
    const auto raised = static_cast<int>(std::abs(pairs.rise_m[i]) >= kTheta * kAltitudeSigmaM);
    const auto paired = static_cast<int>(mapped != LaidGround::kUnmapped);
    cues[i] = static_cast<std::uint8_t>((painted | raised << 1) & usable & -paired);
  }
}

class GroundComparison {
 public:
  explicit GroundComparison(const LaidSubmap& submap)
      : submap_(submap), ground_(submap.ground()), map_(ground_.map()) {}

  // For each column, whether a score of it could be over kTheta. No cell scores more than it
  // differs from the map's cell under it, so this takes no look at its neighbours.
  std::vector<bool> Suspicious() const {
    std::vector<bool> suspicious(ground_.columns().size());
    std::vector<std::array<std::uint8_t, 2>> counts(suspicious.size());
    Scratch<std::uint8_t> room;
    const std::span<std::uint8_t> cues = room.AtLeast(ground_.pairs().seen.size());
    MarkFarCells(ground_.pairs(), ground_.scale(), cues);
    for (std::size_t i = 0; i < cues.size(); ++i) {
      if (cues[i] == 0) continue;
      const std::optional<std::size_t> column = ground_.IndexOf(ground_.ColumnOf(i));
      if (!column || suspicious[*column]) continue;
      auto& count = counts[*column];
      suspicious[*column] = ((cues[i] & 1) != 0 && ++count[0] == kRank) ||
                            ((cues[i] & 2) != 0 && ++count[1] == kRank);
    }
    return suspicious;
  }

  ColumnScores Score(const MapCell& column) const {
    ColumnScores result;
    std::array<Scores, kRank> highest;
    highest.fill(Scores::Zero());
    for (const TilePoint& point : ground_.In(column)) {
      const MapGround::Hit hit = map_.Under(point.position);
      if (hit.cell == nullptr) continue;
      if (std::abs(point.position.z() - hit.cell->altitude_m) > kMaxAltitudeChangeM) continue;
      ++result.compared;
      Scores cell = ScoreCell(point, hit);
      for (Scores& high : highest) cell = std::exchange(high, Scores(high.max(cell))).min(cell);
    }
    result.scores = highest.back();
    return result;
  }

 private:
  Scores ScoreCell(const TilePoint& point, const MapGround::Hit& hit) const {
    const Eigen::Array2f mapped(hit.intensity(), hit.cell->altitude_m);
    const Eigen::Array2f seen(point.intensity, point.position.z());
    const Eigen::Array2f sigmas(IntensitySigma(point, hit), kAltitudeSigmaM);
    if (((seen - mapped).abs() < sigmas).all()) return Scores::Zero();
    Scores gap = MappedAround(point.position).Gap(seen) / sigmas;
    // Far from the threshold, it is not worth a look at the submap's neighbours.
    if (((seen - mapped).abs() < (kTheta + kDenialLogOdds / kBeta) * sigmas).all()) return gap;
    return gap.max(SeenAround(point.position).Gap(mapped) / sigmas);
  }

  // z is the squared difference over the square of this.
  float IntensitySigma(const TilePoint& point, const MapGround::Hit& hit) const {
    if (ground_.scale().usual_mapped == 0) return std::numeric_limits<float>::infinity();
    const float floor = IntensityFloor(point.intensity, hit.intensity(), ground_.scale());
    const float in_map = std::max(floor, hit.intensity_sigma());
    return floor * (in_map / std::hypot(floor, in_map));
  }

  Patch MappedAround(const Eigen::Vector3f& place) const {
    Patch patch;
    for (int x = -1; x <= 1; ++x) {
      for (int y = -1; y <= 1; ++y) {
        const Eigen::Vector3f step = Eigen::Vector3i(x, y, 0).cast<float>() * kGroundCellSizeM;
        const MapGround::Hit hit = map_.Under(place + step);
        if (hit.cell != nullptr) patch.Add({hit.intensity(), hit.cell->altitude_m});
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
        for (const TilePoint& point : ground_.In({x, y, 0})) {
          if ((point.position - place).head<2>().cwiseAbs().maxCoeff() > reach.x()) continue;
          patch.Add({point.intensity, point.position.z()});
        }
      }
    }
    return patch;
  }

  const LaidSubmap& submap_;
  const LaidGround& ground_;
  const MapGround& map_;
};

// Equation 12 normalizes within the submap. Here a noisy submap raises the bar, but a quiet one
// cannot lower it, and medians keep a large change from hiding itself.
Scores Noisiness(const GroundComparison& comparison, const LaidGround& ground) {
  std::vector<MapCell> full;
  std::ranges::copy_if(ground.columns(), std::back_inserter(full), [&](const MapCell& column) {
    return ground.CountIn(column) - ground.UnmappedIn(column) >= kFullViewCells;
  });
  const auto quantile = [&](std::size_t columns, float share) {
    std::array<Quantiles, 2> scores;
    VisitSome(full, columns, [&](const MapCell& column) {
      const ColumnScores scored = comparison.Score(column);
      if (scored.compared < kFullViewCells) return;
      for (int cue = 0; cue < 2; ++cue) scores[cue].Add(scored.scores[cue]);
    });
    return std::pair(Scores(scores[0].At(share), scores[1].At(share)), scores[0].size());
  };
  const auto [most, counted] = quantile(kFewNoiseColumns, kPlainlyQuietShare);
  if (2 * counted > kFewNoiseColumns && (most <= 1).all()) return Scores::Ones();
  return quantile(kNoiseColumns, 0.5F).first.max(1);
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
                                   const BaredColumns& bared) {
  const GroundComparison comparison(submap);
  const LaidGround& ground = submap.ground();
  const std::vector<bool> suspicious = comparison.Suspicious();
  std::vector<bool> doubted(suspicious.size());
  for (const auto& [tile, ledger] : ledgers) {
    for (const MapCell& column : DoubtedCells(ledgers, Kind::kGround, tile)) {
      if (const auto index = ground.IndexOf(column)) doubted[*index] = true;
    }
  }

  std::vector<Finding> findings;
  std::optional<Scores> noisiness;
  for (std::size_t i = 0; i < suspicious.size(); ++i) {
    const MapCell& column = ground.columns()[i];
    const bool fills = ground.UnmappedIn(column) >= kFullViewCells && bared.Contains(column);
    if (!fills && !doubted[i] && !suspicious[i]) continue;
    const ColumnScores scored = comparison.Score(column);
    if (!fills && !doubted[i] && (scored.scores <= kTheta).all()) continue;
    if (!noisiness) noisiness = Noisiness(comparison, ground);
    const float log_odds = fills ? kChangeLogOdds : Blend(scored.scores / *noisiness);
    if (log_odds > 0) {
      const auto points = ground.In(column);
      findings.push_back({Kind::kGround, column, log_odds, {points.begin(), points.end()}});
    } else if (doubted[i] && log_odds <= kDenialLogOdds && scored.compared >= kFullViewCells) {
      findings.push_back({Kind::kGround, column, log_odds, {}});
    }
  }
  return findings;
}

}  // namespace pilotage::change
