#include <algorithm>
#include <limits>

#include <gtest/gtest.h>

#include "core/geometry/shape.h"
#include "tests/core/scene.h"

namespace pilotage {
namespace {

const Voxel& VoxelAt(const MapView& map, const Eigen::Vector3d& place) {
  const Voxel* voxel = map.Find((place - map.origin()).cast<float>()).voxel;
  if (voxel == nullptr) throw std::out_of_range("no voxel there");
  return *voxel;
}

TEST(MapBuilder, GroundIsPlaneAndWallsAreOther) {
  const MapView map = Scene().Floor(6).Patch({2.1, -4, 0}, {0, 8, 0}, {0, 0, 3}).View();
  const Voxel& ground = VoxelAt(map, {-2.2, 1.2, 0});
  EXPECT_EQ(ground.kind, VoxelClass::kPlane);
  const Voxel& wall = VoxelAt(map, {2.1, 1.2, 1.7});
  EXPECT_EQ(wall.kind, VoxelClass::kOther);
  EXPECT_GT(std::abs(wall.axis.x()), 0.99);
  const Eigen::Vector3f variances = Decompose(RefinedCovariance(wall)).variances;
  EXPECT_TRUE(variances.isApprox(Eigen::Vector3f(1e-3F, 1, 1), 1e-4F)) << variances;
}

TEST(MapBuilder, SurfaceOnAVoxelBoundaryIsNotSplitInTwo) {
  const MapView map = Scene().Floor(6).View();
  double above = 0;
  for (int i = 0; i < 20; ++i) above += VoxelAt(map, {-5 + 0.5 * i, 1.2, 0.1}).mean.z() / 20;
  EXPECT_NEAR(above, 0, 0.002);
}

TEST(MapBuilder, PillarOnFourTilesSeenFromOneSideIsOnePoleOnItsAxis) {
  const MapView map = Scene().Floor(4).Pillar({0.03, 0.02}, {-10, -3}).View();
  EXPECT_EQ(VoxelAt(map, {-0.05, -0.02, 0.8}).kind, VoxelClass::kCylinder);
  ASSERT_EQ(map.poles().size(), 1);
  EXPECT_LT((map.poles()[0].centre.head<2>() - Eigen::Vector2d(0.03, 0.02)).norm(), 0.015);
  EXPECT_NEAR(map.poles()[0].radius_m, 0.1, 0.015);
}

TEST(MapBuilder, ContainerCornerIsNoPole) {
  const Eigen::Vector3d corner(1.45, 1.45, 0);
  const Eigen::Vector3d up(0, 0, 2.6);
  EXPECT_TRUE(Scene()
                  .Floor(6)
                  .Patch(corner, {4, 0, 0}, up)
                  .Patch(corner, {0, 2.4, 0}, up)
                  .View()
                  .poles()
                  .empty());
}

TEST(MapBuilder, RasterHoldsPaintAndNoRoof) {
  Scene scene;
  scene.Patch({0, 0, 1}, {6, 0, 0}, {0, 6, 0}, 10).Patch({6, 0, 1}, {1, 0, 0}, {0, 6, 0}, 80);
  const MapView map = scene.Patch({7.5, 0, 3.6}, {1, 0, 0}, {0, 6, 0}).View();
  int cells = 0;
  for (int i = 0; i < 70; ++i) {
    const Eigen::Vector3d place(0.0625 + 0.125 * i, 3, 0);
    const Eigen::Vector3f in_view = (place - map.origin()).cast<float>();
    const GroundCell* cell = map.GroundUnder(in_view);
    if (cell == nullptr || std::abs(place.x() - 6) < 0.1) continue;
    ++cells;
    EXPECT_NEAR(cell->altitude_m, 1, 0.04);
    const float step = map.TileUnder(in_view)->tile().ground_intensity_step;
    EXPECT_NEAR(static_cast<float>(cell->intensity) * step, place.x() < 6 ? 10 : 80, 0.5);
  }
  EXPECT_GT(cells, 30);
}

TEST(MapBuilder, UtmSizedCoordinatesLoseNothing) {
  const Eigen::Vector3d shift(796544, 5487648, 0);
  Scene scene;
  scene.Floor(4).Pillar({1.2, 1.2}, {-10, 0});
  const MapView near = scene.View();
  const MapView far = scene.View(shift);
  ASSERT_EQ(far.poles().size(), 1);
  EXPECT_LT((far.poles()[0].centre - shift - near.poles()[0].centre).norm(), 1e-4);
}

TEST(MapBuilder, PointsThatNoMapCanHoldAreRefused) {
  MapBuilder builder;
  EXPECT_FALSE(builder.Add({{std::numeric_limits<double>::quiet_NaN(), 0, 0}}));
  EXPECT_FALSE(builder.Add({{0, 1e9, 0}}));
  EXPECT_FALSE(builder.Add({{0, 0, -2e4}}));
  EXPECT_TRUE(builder.TileIds().empty());
}

TEST(MapView, FindsASurfaceFromTheNextCellButNoFurther) {
  const MapView map = Scene().Patch({2.2, 1, 1}, {0, 4, 0}, {0, 0, 3}).View();
  const auto find = [&](float x) { return map.Find({x, 3, 2}); };
  ASSERT_NE(find(2.9F).voxel, nullptr);
  EXPECT_NEAR(find(2.9F).from_mean.x(), 0.7, 0.01);
  EXPECT_EQ(find(3.1F).voxel, nullptr);
  EXPECT_EQ(find(-50).voxel, nullptr);
  EXPECT_EQ(find(std::numeric_limits<float>::quiet_NaN()).voxel, nullptr);
}

}  // namespace
}  // namespace pilotage
