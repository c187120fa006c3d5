#include <algorithm>
#include <array>
#include <cmath>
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

// What a first look at a column shows. A cell scores no more than it differs from the map's cell
// under it, which settles most columns without a look at any neighbours.
struct Glance {
  std::size_t compared = 0;
  std::size_t unmapped = 0;
  std::array<bool, 2> calm = {};  // for each cue: the column's score is at most 1
  bool suspicious = false;        // one of its scores may be over kTheta
  std::optional<Scores> scores;   // once they have been needed
};

class GroundComparison {
 public:
  explicit GroundComparison(const LaidSubmap& submap)
      : submap_(submap), map_(submap.map_ground()) {}

  Glance GlanceAt(const MapCell& column) const {
    Glance glance;
    // The cells over 1 for each cue, and then those over kTheta.
    Eigen::Array4i over = Eigen::Array4i::Zero();
    glance.unmapped = VisitCompared(column, [&](const TilePoint& point, const MapGround::Hit& hit) {
      ++glance.compared;
      const float least_sigma = kLeastSigmaShare * IntensityFloor(point, hit);
      const float brighter = std::abs(point.intensity - hit.intensity());
      const float higher = std::abs(point.position.z() - hit.cell->altitude_m);
      over[0] += static_cast<int>(brighter > least_sigma);
      over[1] += static_cast<int>(higher > kAltitudeSigmaM);
      over[2] += static_cast<int>(brighter > kTheta * least_sigma);
      over[3] += static_cast<int>(higher >= kTheta * kAltitudeSigmaM);
    });
    if (submap_.usual_intensity() == 0) over[0] = over[2] = 0;
    glance.calm = {over[0] < kRank, over[1] < kRank};
    glance.suspicious = over[2] >= kRank || over[3] >= kRank;
    return glance;
  }

  const Scores& Score(const MapCell& column, Glance& glance) const {
    if (glance.scores) return *glance.scores;
    std::array<Scores, kRank> highest;
    highest.fill(Scores::Zero());
    VisitCompared(column, [&](const TilePoint& point, const MapGround::Hit& hit) {
      Scores cell = ScoreCell(point, hit);
      for (Scores& high : highest) cell = std::exchange(high, Scores(high.max(cell))).min(cell);
    });
    return glance.scores.emplace(highest.back());
  }

 private:
  // Returns how many of the column's cells the map lacks.
  template <typename Visit>
  std::size_t VisitCompared(const MapCell& column, const Visit& visit) const {
    std::size_t unmapped = 0;
    for (const TilePoint& point : submap_.GroundIn(column)) {
      const MapGround::Hit hit = map_.Under(point.position);
      if (hit.cell == nullptr) {
        ++unmapped;
      } else if (std::abs(point.position.z() - hit.cell->altitude_m) <= kMaxAltitudeChangeM) {
        visit(point, hit);
      }
    }
    return unmapped;
  }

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

  float IntensityFloor(const TilePoint& point, const MapGround::Hit& hit) const {
    return kGainSigma * std::max(point.intensity, hit.intensity()) +
           kUsualSigma * submap_.usual_intensity();
  }

  // z is the squared difference over the square of this.
  float IntensitySigma(const TilePoint& point, const MapGround::Hit& hit) const {
    if (submap_.usual_intensity() == 0) return std::numeric_limits<float>::infinity();
    const float floor = IntensityFloor(point, hit);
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
        for (const TilePoint& point : submap_.GroundIn({x, y, 0})) {
          if ((point.position - place).head<2>().cwiseAbs().maxCoeff() > reach.x()) continue;
          patch.Add({point.intensity, point.position.z()});
        }
      }
    }
    return patch;
  }

  const LaidSubmap& submap_;
  const MapGround& map_;
};

// Equation 12 normalizes within the submap. Here a noisy submap raises the bar, but a quiet one
// cannot lower it, and medians keep a large change from hiding itself.
float Noisiness(const GroundComparison& comparison, const std::vector<MapCell>& columns,
                std::vector<Glance>& glances, int cue) {
  Quantiles scores;  // in which those up to 1 are alike
  int lead = 0;      // of such columns over all the others
  for (const Glance& glance : glances) {
    if (glance.compared < kFullViewCells) continue;
    lead += glance.calm[cue] ? 1 : -1;
    if (glance.calm[cue]) scores.Add(1);
  }
  for (std::size_t i = 0; i < columns.size() && lead < 0; ++i) {
    if (glances[i].compared < kFullViewCells || glances[i].calm[cue]) continue;
    const float score = comparison.Score(columns[i], glances[i])[cue];
    scores.Add(score);
    if (score <= 1) lead += 2;
  }
  return lead >= 0 ? 1 : std::max(1.F, scores.At(0.5F));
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
  const std::vector<MapCell>& columns = submap.ground_columns();
  Scratch<Glance> room;
  std::vector<Glance>& glances = *room;
  glances.resize(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i) glances[i] = comparison.GlanceAt(columns[i]);
  const Scores noisiness(Noisiness(comparison, columns, glances, 0),
                         Noisiness(comparison, columns, glances, 1));
  std::vector<bool> doubts(columns.size());
  for (const auto& [tile, ledger] : ledgers) {
    for (const MapCell& column : DoubtedCells(ledgers, Kind::kGround, tile)) {
      const auto found = std::ranges::lower_bound(columns, column);
      if (found != columns.end() && *found == column) doubts[found - columns.begin()] = true;
    }
  }

  std::vector<Finding> findings;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const MapCell& column = columns[i];
    Glance& glance = glances[i];
    const bool deniable = doubts[i] && glance.compared >= kFullViewCells;
    const bool fills = glance.unmapped >= kFullViewCells && bared.Contains(column);
    if (!fills && !deniable && !glance.suspicious) continue;
    const float log_odds =
        fills ? kChangeLogOdds : Blend(comparison.Score(column, glance) / noisiness);
    if (log_odds > 0) {
      const auto points = submap.GroundIn(column);
      findings.push_back({Kind::kGround, column, log_odds, {points.begin(), points.end()}});
    } else if (deniable && log_odds <= kDenialLogOdds) {
      findings.push_back({Kind::kGround, column, log_odds, {}});
    }
  }
  return findings;
}

}  // namespace pilotage::change
