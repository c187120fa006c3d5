// What a neighbourhood of mapped corners is, by its principal axes, and what it can hold.
#pragma once

#include <array>

#include <Eigen/Core>

namespace pilotage {

enum class ShapeClass {
  kNone,
  kPlane,
  kDegenerate,  // a flat strip: an outline that slid as we moved, or two corners side by side
  kEdge,
};

// A point of the shape lies at `normal·(point - mean) = 0`, within the variance.
struct ShapeRow {
  Eigen::Vector3f normal = Eigen::Vector3f::Zero();
  float variance = 0;
};

struct ClassifiedShape {
  ShapeClass kind = ShapeClass::kNone;
  std::array<ShapeRow, 2> rows;  // an edge has both, a plane or a strip the first
};

// In a frame whose z is up. Only upright edges count, and their rows are exactly level, so that the
// noise of a fitted direction cannot pass for a hold on height.
ClassifiedShape Classify(const Eigen::Matrix3f& covariance);

}  // namespace pilotage
