#include <cmath>
#include <vector>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/geometry/grid.h"
#include "core/geometry/shape.h"
#include "core/map/tile.h"
#include "tests/core/generators.h"

namespace pilotage {
namespace {

RC_GTEST_PROP(Rotation, LogUndoesExp, ()) {
  const Eigen::Vector3d turn = AnyVector(1.7) * std::pow(10, -*rc::gen::inRange(0, 12));
  RC_ASSERT((Log(Exp(turn)) - turn).norm() < 1e-9);
}

RC_GTEST_PROP(Rotation, RightJacobianMatchesFiniteDifferences, ()) {
  const Eigen::Vector3d turn = AnyVector(1.7) * std::pow(10, -*rc::gen::inRange(0, 7));
  const Eigen::Vector3d step = AnyVector(1e-6);
  const Eigen::Vector3d change = Log(Exp(turn).transpose() * Exp(turn + step));
  RC_ASSERT((change - RightJacobian(turn) * step).norm() < 1e-10);
}

RC_GTEST_PROP(Grid, FloorToIntIsFloor, ()) {
  const auto value = static_cast<float>(AnyWithin(*rc::gen::element(1.0, 1e5)));
  RC_ASSERT(FloorToInt(value) == static_cast<int>(std::floor(value)));
}

RC_GTEST_PROP(Circle, IsFoundFromAnArc, ()) {
  const Eigen::Vector2d centre = AnyVector(1).head<2>();
  const double radius = 0.3 + AnyWithin(0.25);
  const double from = AnyWithin(3);
  std::vector<Eigen::Vector2f> points;
  for (int i = 0; i < 20; ++i) {
    const Eigen::Vector2d outward(std::cos(from + 0.1 * i), std::sin(from + 0.1 * i));
    points.emplace_back((centre + radius * outward).cast<float>());
  }
  const std::optional<Circle> circle = FitCircle(points);
  RC_ASSERT(circle.has_value());
  RC_ASSERT((circle->centre.cast<double>() - centre).norm() < 1e-4);
  RC_ASSERT(std::abs(circle->radius - radius) < 1e-4);
}

TEST(Circle, IsNotFoundOnALine) {
  const std::vector<Eigen::Vector2f> points = {{0, 0}, {1, 0}, {2, 0}, {3, 0}, {4, 0}, {5, 0}};
  EXPECT_FALSE(FitCircle(points).has_value());
}

RC_GTEST_PROP(Tiles, AroundAPlaceHoldEveryPointWithinTheRadius, ()) {
  const Eigen::Vector2d place = AnyVector(5e6).head<2>();
  const Eigen::Vector2d offset = AnyVector(60).head<2>();
  const std::vector<TileId> around = TilesAround(place, offset.norm() + 1e-6);
  RC_ASSERT(std::count(around.begin(), around.end(), TileAt(place + offset)) == 1);
}

}  // namespace
}  // namespace pilotage
