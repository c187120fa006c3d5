// The robust normal equations of point-to-plane rows.
#pragma once

#include <span>

#include "core/kernels/block.h"

namespace pilotage::kernels {

// A row's Jacobian is its normal, and then its lever crossed with that. Rows that are not in use
// are all zeros.
struct PlaneBlock {
  using Column = std::array<float, kBlock>;

  alignas(64) std::array<Column, 3> lever;
  std::array<Column, 3> normal;
  Column residual;
  Column variance;    // the residual's own; above 0
  Column weight;      // the row's inverse variance in the fit, before the kernel
  Column stands_for;  // how many points it counts as in `near_points` and `fitting_points`
};

// A row has no weight from this many standard deviations on, or if its residual is no number.
inline constexpr float kPlaneCutoffSigmas = 3.5F;

struct PlaneSums {
  // Rows of the lower triangle of the weighted square of (Jacobian, residual), which hold the
  // Hessian and then the gradient. The residual's own square is left out.
  std::array<float, 27> squares;
  // The same of (lever, 1).
  std::array<float, 10> places;
  float near_points;
  float fitting_points;
  float fitting_rows;
};

// `reach_variances` are those of the pose's error. They widen each row's Tukey kernel, and lower
// its weight: a point that the doubt could carry far is more likely paired with the wrong surface.
PlaneSums SumPlanes(std::span<const PlaneBlock> blocks,
                    const std::array<float, 6>& reach_variances);

}  // namespace pilotage::kernels
