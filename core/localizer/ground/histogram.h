// The histogram over x and y: how well ground returns fit the raster at each shift.
#pragma once

#include <optional>
#include <span>

#include <Eigen/Core>

#include "core/kernels/raster_scores.h"
#include "core/localizer/ground/texture.h"

namespace pilotage {

inline constexpr int kMaxShiftCells = 8;  // a metre either way
inline constexpr int kShifts = 2 * kMaxShiftCells + 1;

static_assert(kShifts == kernels::kRasterShifts);

// Normalized correlation, from -1 to 1, by shift in x and y.
using Correlations = Eigen::Matrix<float, kShifts, kShifts>;

// The cells lie at least kMaxShiftCells inside `image`, and one more from its end in y: the
// padding of a row is read from the next.
Correlations Correlate(std::span<const TextureCell> cells, float TextureCell::*channel,
                       const Eigen::ArrayXXf& image);

// The mean and covariance of a histogram, in metres.
struct Spread {
  Eigen::Vector2d mean;
  Eigen::Matrix2d covariance;
};

// Log-likelihoods, at most 0. Empty if the best correlation could be chance.
std::optional<Correlations> LogLikelihoods(const Correlations& correlations, std::size_t cells);

// Interpolates between the cells, so that the result is finer than they are.
Spread SpreadOf(const Correlations& log_likelihoods);

// Weights each by how much more peaked it is than the other.
Correlations Blend(const Correlations& intensity, const Correlations& altitude);

}  // namespace pilotage
