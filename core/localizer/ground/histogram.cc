#include "core/localizer/ground/histogram.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include <Eigen/LU>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr int kFine = 4;  // steps a cell
constexpr int kFineShifts = kFine * (kShifts - 1) + 1;
constexpr double kFineStepM = kGroundCellSizeM / kFine;

constexpr float kMinCorrelation = 0.25F;
constexpr float kMinSignificance = 10;  // in standard deviations of a chance correlation
// A correlation lower by `temperature` is e times less likely. Part of it shrinks with the number
// of cells; the rest is how the rings happen to cut the paint.
constexpr float kTemperatureFloor = 0.002F;
constexpr float kTemperatureNoise = 0.5F;
constexpr float kNegligible = -12;

// Catmull-Rom interpolation from cells to fine steps.
Eigen::MatrixXf MakeUpsampler() {
  Eigen::MatrixXf weights = Eigen::MatrixXf::Zero(kFineShifts, kShifts);
  for (int fine = 0; fine < kFineShifts; ++fine) {
    for (int cell = fine / kFine - 1; cell <= fine / kFine + 2; ++cell) {
      const float d = std::abs(static_cast<float>(fine - kFine * cell)) / kFine;
      const float weight =
          d < 1 ? (1.5F * d - 2.5F) * d * d + 1 : ((-0.5F * d + 2.5F) * d - 4) * d + 2;
      weights(fine, std::clamp(cell, 0, kShifts - 1)) += weight;
    }
  }
  return weights;
}

}  // namespace

Correlations Correlate(std::span<const TextureCell> cells, float TextureCell::*channel,
                       const Eigen::ArrayXXf& image) {
  const int stride = static_cast<int>(image.rows());
  std::vector<kernels::RasterCell> laid;
  laid.reserve(cells.size());
  float energy = 0;
  for (const TextureCell& cell : cells) {
    laid.push_back({cell.x - kMaxShiftCells + (cell.y - kMaxShiftCells) * stride, cell.*channel});
    energy += Square(cell.*channel);
  }
  const kernels::RasterScores scores = kernels::ScoreRaster(laid, image.data(), stride);
  using Row = Eigen::Array<float, kShifts, 1>;
  Correlations correlations;
  for (int y = 0; y < kShifts; ++y) {
    const Row norms = Row::Map(scores.squares[y].data()).sqrt() * std::sqrt(energy);
    correlations.col(y) = (norms > 0).select(Row::Map(scores.products[y].data()) / norms, 0);
  }
  return correlations;
}

std::optional<Correlations> LogLikelihoods(const Correlations& correlations, std::size_t cells) {
  const float best = correlations.maxCoeff();
  const float chance = 1 / std::sqrt(static_cast<float>(cells));
  if (!(best > std::max(kMinCorrelation, kMinSignificance * chance))) return std::nullopt;
  const float unexplained = std::sqrt(std::max(0.F, 1 - Square(best))) / best;
  return (correlations.array() - best) /
         (kTemperatureFloor + kTemperatureNoise * chance * unexplained);
}

Spread SpreadOf(const Correlations& log_likelihoods) {
  static const Eigen::MatrixXf upsampler = MakeUpsampler();
  const Eigen::MatrixXf fine = upsampler * log_likelihoods * upsampler.transpose();
  const float best = fine.maxCoeff();
  Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
  for (int y = 0; y < kFineShifts; ++y) {
    for (int x = 0; x < kFineShifts; ++x) {
      if (fine(x, y) - best < kNegligible) continue;
      const Eigen::Vector3d shift((x - kFine * kMaxShiftCells) * kFineStepM,
                                  (y - kFine * kMaxShiftCells) * kFineStepM, 1);
      moments += std::exp(fine(x, y) - best) * shift * shift.transpose();
    }
  }
  moments /= moments(2, 2);
  const Eigen::Vector2d mean = moments.col(2).head<2>();
  return {mean, moments.topLeftCorner<2, 2>() - mean * mean.transpose() +
                    Square(kFineStepM) / 12 * Eigen::Matrix2d::Identity()};
}

Correlations Blend(const Correlations& intensity, const Correlations& altitude) {
  const double intensity_spread = SpreadOf(intensity).covariance.determinant();
  const double altitude_spread = SpreadOf(altitude).covariance.determinant();
  const auto share = static_cast<float>(altitude_spread / (intensity_spread + altitude_spread));
  return share * intensity + (1 - share) * altitude;
}

}  // namespace pilotage
