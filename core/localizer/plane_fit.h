// Point-to-plane rows, and what they say of a pose.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "core/kernels/plane_sums.h"
#include "core/localizer/pose_fit.h"

namespace pilotage {

class PlaneRows {
 public:
  void Clear() {
    blocks_.clear();
    size_ = 0;
  }

  // As kernels::PlaneBlock has them.
  void Add(const Eigen::Vector3f& lever, const Eigen::Vector3f& normal, float residual,
           float variance, float weight, float stands_for = 1) {
    const std::size_t lane = size_++ % kernels::kBlock;
    if (lane == 0) blocks_.emplace_back();
    kernels::PlaneBlock& block = blocks_.back();
    for (int axis = 0; axis < 3; ++axis) {
      block.lever[axis][lane] = lever[axis];
      block.normal[axis][lane] = normal[axis];
    }
    block.residual[lane] = residual;
    block.variance[lane] = variance;
    block.weight[lane] = weight;
    block.stands_for[lane] = stands_for;
  }

  std::span<const kernels::PlaneBlock> blocks() const { return blocks_; }

 private:
  std::vector<kernels::PlaneBlock> blocks_;
  std::size_t size_ = 0;
};

// The sums of rows of one kind.
class PlaneFit {
 public:
  PlaneFit() = default;
  PlaneFit(const PlaneRows& rows, const Reach& reach);
  PlaneFit& operator+=(const PlaneFit& other);

  // Of the points that had a plane near them, those that lie on it.
  double Share() const { return sums_.fitting_points / std::max(1.F, sums_.near_points); }
  // A row counts once here, whatever it stands for: a few chance matches must not pass for many.
  int inliers() const { return static_cast<int>(sums_.fitting_rows); }
  // Without the directions that only the noise of the normals constrains: along a wall, or across
  // open ground.
  PoseInformation Information() const;

 private:
  kernels::PlaneSums sums_ = {};
};

// Level and upright surfaces are kept apart, so that neither hides what the other lacks.
struct SurfaceRows {
  PlaneRows level;
  PlaneRows upright;
};

struct SurfaceFit {
  PlaneFit level;
  PlaneFit upright;
};

}  // namespace pilotage
