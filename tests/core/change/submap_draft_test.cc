#include "core/change/submap_draft.h"

#include <algorithm>
#include <vector>

#include <gtest/gtest.h>

namespace pilotage::change {
namespace {

std::vector<TilePoint> Upright(float x, float y) {
  std::vector<TilePoint> points;
  for (int i = -20; i <= 20; ++i) points.push_back({{x, y, 0.05F * static_cast<float>(i)}, 10});
  return points;
}

bool IsFree(const Submap& submap, const Eigen::Vector3d& place) {
  const Eigen::Vector3i cube = ((place - submap.origin) / kSpaceCellM).cast<int>();
  return std::ranges::any_of(submap.free, [&](const FreeColumn& column) {
    return column.x == cube.x() && column.y == cube.y() && (column.layers >> cube.z() & 1U) != 0;
  });
}

TEST(SubmapDraft, RaysThatJustMissAPostDoNotFreeItThoughItWasTakenForAPerson) {
  SubmapDraft draft(Eigen::Vector3d::Zero());
  BoxSet person;
  person.Add({{10.1, 0.2, 0}, {0.6, 0.6, 2.4}, 0});
  draft.Add(Pose::Identity(), Upright(10.1F, 0.2F), person, 0, /*carve=*/true);
  draft.Add(Pose::Identity(), Upright(20, 0.1F), {}, 2, /*carve=*/true);
  const Submap submap = draft.Finish();
  EXPECT_TRUE(IsFree(submap, {13.1, 0.1, 0.1}));
  EXPECT_FALSE(IsFree(submap, {10.1, 0.1, 0.1}));
}

}  // namespace
}  // namespace pilotage::change
