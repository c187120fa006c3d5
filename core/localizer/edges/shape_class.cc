#include "core/localizer/edges/shape_class.h"

#include <cmath>

#include "core/geometry/pose.h"
#include "core/geometry/shape.h"

namespace pilotage {
namespace {

constexpr float kMaxThicknessM = 0.05F;
constexpr float kMinPlaneSpreadM = 0.5F / 3;
constexpr float kMinStripSpreadM = 0.06F;
constexpr float kMinStripFlatness = 2;  // its width over its thickness
constexpr float kStripPenaltyM = 0.05F;
constexpr float kMaxEdgeWidthM = 0.15F;
constexpr float kMinEdgeSlenderness = 1.5F;
constexpr float kMinUprightCosine = 0.97F;

ShapeRow LevelRow(float heading, const Eigen::Matrix3f& covariance) {
  const Eigen::Vector3f normal(std::cos(heading), std::sin(heading), 0);
  return {normal, std::max(0.F, normal.dot(covariance * normal))};
}

}  // namespace

ClassifiedShape Classify(const Eigen::Matrix3f& covariance) {
  const PrincipalAxes shape = Decompose(covariance);
  const Eigen::Vector3f sigmas = shape.variances.cwiseSqrt();
  if (sigmas[0] < kMaxThicknessM) {
    const Eigen::Vector3f normal = shape.axes.col(0);
    if (sigmas[1] > kMinPlaneSpreadM) return {ShapeClass::kPlane, {{{normal, Square(sigmas[0])}}}};
    if (sigmas[1] > std::max(kMinStripSpreadM, kMinStripFlatness * sigmas[0])) {
      return {ShapeClass::kDegenerate, {{{normal, Square(sigmas[0] + kStripPenaltyM)}}}};
    }
  }
  const float width_m = std::hypot(sigmas[0], sigmas[1]);
  if (width_m < kMaxEdgeWidthM && sigmas[2] > kMinEdgeSlenderness * width_m &&
      std::abs(shape.axes(2, 2)) > kMinUprightCosine) {
    const float widest = std::atan2(2 * covariance(0, 1), covariance(0, 0) - covariance(1, 1)) / 2;
    return {ShapeClass::kEdge,
            {LevelRow(widest, covariance),
             LevelRow(widest + static_cast<float>(Radians(90)), covariance)}};
  }
  return {};
}

}  // namespace pilotage
