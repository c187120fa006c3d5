// From submaps to a refreshed map, in memory.
#include <algorithm>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "core/change/compare.h"
#include "core/change/refresh.h"
#include "tests/core/change/yard.h"

namespace pilotage::change {
namespace {

using ::testing::HasSubstr;
using ::testing::IsEmpty;
using yard::Scene;

class FleetTest : public ::testing::Test {
 protected:
  FleetTest() { Install(yard::TilesOf()); }

  void Install(std::vector<Tile> tiles) {
    for (Tile& tile : tiles) {
      const TileId id = tile.id;
      tiles_[id] = std::make_shared<const IndexedTile>(std::move(tile));
      ledgers_[id] = &books_[id];
    }
    std::vector<std::shared_ptr<const IndexedTile>> all;
    all.reserve(tiles_.size());
    for (const auto& [id, tile] : tiles_) all.push_back(tile);
    map_ = MapView(all);
  }

  // Three vehicles, 20 minutes apart.
  void Drive(const Submap& submap) {
    for (const char* vehicle : {"a", "b", "c"}) {
      now_s_ += 1200;
      const Alignment alignment = Align(submap, map_);
      ASSERT_EQ(alignment.weight, 1) << alignment.reason;
      for (const TileEvidence& evidence : Compare(submap, alignment, map_, ledgers_)) {
        Record({vehicle, now_s_, true}, evidence, books_[evidence.tile]);
      }
    }
    for (const Change& change : FindChanges(ledgers_, {}, now_s_)) {
      Install(Refresh(change.ready, ledgers_, map_, ++version_));
      for (const auto& [tile, cells] : change.ready) Settle(cells, now_s_, books_[tile]);
    }
  }
  void Drive(const Scene& scene, const Eigen::Vector3d& bias = Eigen::Vector3d::Zero()) {
    Drive(yard::SubmapOf(scene, 0, bias));
  }

  // With their means in the map frame.
  std::vector<Voxel> VoxelsOf(const yard::Wall& wall) const {
    std::vector<Voxel> voxels;
    for (const auto& [id, indexed] : tiles_) {
      for (Voxel voxel : indexed->tile().voxels) {
        voxel.mean += TileOrigin(id).cast<float>();
        if (wall.Holds(voxel.mean.cast<double>())) voxels.push_back(voxel);
      }
    }
    return voxels;
  }

  const GroundCell& GroundAt(float x, float y) const { return *map_.GroundUnder({x, y, 0}); }

  std::map<TileId, std::shared_ptr<const IndexedTile>> tiles_;
  std::map<TileId, Ledger> books_;
  Ledgers ledgers_;
  MapView map_;
  std::int64_t now_s_ = 1'700'000'000;
  std::uint64_t version_ = 1;
};

TEST_F(FleetTest, AnUnchangedYardRaisesNoDoubt) {
  Drive({}, {0.04, -0.03, 0.02});
  EXPECT_EQ(version_, 1);
  for (const auto& [id, ledger] : books_) {
    EXPECT_THAT(ledger.suspects, IsEmpty());
    EXPECT_EQ(ledger.observed_s, now_s_);
  }
}

TEST_F(FleetTest, ANewWallIsDrawnWhereItStandsDespiteABias) {
  Drive({.new_wall = true}, {0.03, 0.04, 0});
  EXPECT_EQ(version_, 2);
  const std::vector<Voxel> wall = VoxelsOf(yard::kNewWall);
  EXPECT_GE(wall.size(), 12 * 4);
  for (const Voxel& voxel : wall) {
    EXPECT_NEAR(voxel.mean.y(), yard::kNewWall.y, 0.005);
    EXPECT_EQ(voxel.kind, VoxelClass::kOther);
    EXPECT_GT(std::abs(voxel.axis.y()), 0.99);
    EXPECT_NEAR(voxel.intensity, 40, 2);
  }
  Drive({.new_wall = true});
  EXPECT_EQ(version_, 2);
}

TEST_F(FleetTest, OccludedWallIsNotRemoved) {
  const std::size_t before = VoxelsOf(yard::kBackWall).size();
  Drive({.new_wall = true});
  const std::vector<Voxel> after = VoxelsOf(yard::kBackWall);
  EXPECT_EQ(after.size(), before);
  for (const Voxel& voxel : after) EXPECT_EQ(voxel.stability, 255);
}

TEST_F(FleetTest, AWallThatIsSeenThroughGoesWithItsFoot) {
  const auto untouched = tiles_.at({1, 0});
  Drive({.old_wall = false});
  EXPECT_THAT(VoxelsOf(yard::kOldWall), IsEmpty());
  EXPECT_EQ(tiles_.at({1, 0}), untouched);
  const Voxel* foot = map_.Find({23.2F, static_cast<float>(yard::kOldWall.y), 0.2F}).voxel;
  ASSERT_NE(foot, nullptr);
  EXPECT_EQ(foot->kind, VoxelClass::kPlane);
  EXPECT_NEAR(foot->mean.z(), yard::kGroundZ, 0.01);
}

TEST_F(FleetTest, AWallPutBackALittleOffReplacesItsOldSelf) {
  Drive({.new_wall = true});
  Drive({.new_wall = true, .new_wall_shift_m = 0.35});
  EXPECT_THAT(VoxelsOf(yard::kNewWall), IsEmpty());
  yard::Wall moved = yard::kNewWall;
  moved.y += 0.35;
  EXPECT_GE(VoxelsOf(moved).size(), 12 * 4);
}

TEST_F(FleetTest, APoleGoesOnlyIfItsPlaceIsSeenFromNear) {
  const Eigen::Vector2d pole(31.2, 7.2);
  Submap near = yard::SubmapOf({}, 0);
  const Eigen::Vector2f place = (pole - near.origin.head<2>()).cast<float>();
  std::erase_if(near.surface, [&](const SurfacePoint& point) {
    return (point.position.head<2>() - place).norm() < 1;
  });
  for (FreeColumn& column : near.free) {
    if ((Eigen::Vector2f(column.x, column.y) * kSpaceCellM - place).norm() < 1)
      column.layers = near.free.front().layers;
  }
  Submap far = near;
  std::erase_if(far.ground, [&](const GroundSample& sample) {
    return (Eigen::Vector2f(sample.x, sample.y) * kGroundCellSizeM - place).norm() < 1;
  });
  Drive(far);
  EXPECT_EQ(map_.poles().size(), 3);
  Drive(near);
  EXPECT_EQ(map_.poles().size(), 2);
}

TEST_F(FleetTest, FoliageThatRaysPassThroughStays) {
  std::vector<Tile> tiles = yard::TilesOf();
  for (Voxel& voxel : tiles[0].voxels) {
    if (std::abs(voxel.mean.y() - yard::kOldWall.y) < 0.25 && voxel.mean.x() < 27) {
      voxel.thickness_m = 0.2F;
      voxel.count = 5;
    }
  }
  Install(tiles);
  Drive({.old_wall = false});
  EXPECT_EQ(version_, 1);
}

TEST_F(FleetTest, AThinWallWithBothFacesInItsVoxelsGoes) {
  std::vector<Tile> tiles = yard::TilesOf();
  for (Voxel& voxel : tiles[0].voxels) {
    if (yard::kOldWall.Holds(voxel.mean.cast<double>())) voxel.thickness_m = 0.1F;
  }
  Install(tiles);
  Drive({.old_wall = false});
  EXPECT_THAT(VoxelsOf(yard::kOldWall), IsEmpty());
}

TEST_F(FleetTest, NewPaintIsDrawnOnTheMapsScale) {
  const std::vector<Voxel> before = tiles_.at({1, 0})->tile().voxels;
  Drive({.new_paint = true});
  EXPECT_NEAR(GroundAt(39, 9).intensity, GroundAt(41, 12).intensity, 10);
  EXPECT_LT(GroundAt(41, 9).intensity, GroundAt(39, 9).intensity / 4);
  EXPECT_TRUE(
      std::ranges::equal(before, tiles_.at({1, 0})->tile().voxels, {}, &Voxel::mean, &Voxel::mean));
}

TEST_F(FleetTest, ANoisySensorRaisesTheBarForTheGround) {
  Submap submap = yard::SubmapOf({}, 0);
  const Alignment alignment = Align(submap, map_);
  // A third of the cells read high, either in one strip or everywhere.
  const auto sightings = [&](int end_x) {
    Submap noisy = submap;
    for (GroundSample& sample : noisy.ground) {
      if (sample.x < end_x && (sample.x + sample.y) % 3 == 0) sample.altitude_m += 0.15F;
    }
    return Compare(noisy, alignment, map_, ledgers_).at(0).sightings;
  };
  EXPECT_GT(sightings(submap.ground.front().x + 16).size(), 50);
  EXPECT_THAT(sightings(UINT16_MAX), IsEmpty());
}

TEST_F(FleetTest, AnEmptySubmapGivesNoEvidence) {
  Submap submap = yard::SubmapOf({.new_wall = true}, 0);
  const Alignment alignment = Align(submap, map_);
  EXPECT_THAT(Compare(submap, alignment, MapView(), {}), IsEmpty());
  submap.surface.clear();
  submap.ground.clear();
  submap.free.clear();
  EXPECT_EQ(Align(submap, map_).misfit, Misfit::kUnanchored);
  EXPECT_THAT(Compare(submap, alignment, map_, ledgers_), IsEmpty());
}

TEST_F(FleetTest, RaisedGroundTakesItsVoxelsAlong) {
  Submap submap = yard::SubmapOf({}, 0);
  for (GroundSample& sample : submap.ground) {
    const double x = submap.origin.x() + sample.x * double{kGroundCellSizeM};
    const double y = submap.origin.y() + sample.y * double{kGroundCellSizeM};
    if (x >= 36 && x < 39 && y >= 6 && y < 9) sample.altitude_m += 0.2F;
  }
  Drive(submap);
  EXPECT_NEAR(GroundAt(37.5F, 7.5F).altitude_m, yard::kGroundZ + 0.2, 0.01);
  EXPECT_NEAR(map_.Find({37.6F, 7.6F, 0.2F}).voxel->mean.z(), yard::kGroundZ + 0.2, 0.01);
  EXPECT_NEAR(GroundAt(41, 7.5F).altitude_m, yard::kGroundZ, 0.001);
}

TEST_F(FleetTest, CellsThatKeepChangingLoseStability) {
  int last = 255;
  for (int round = 0; round < 3; ++round) {
    Drive({.new_wall = true});
    const int stability = VoxelsOf(yard::kNewWall).at(0).stability;
    EXPECT_LT(stability, last);
    last = stability;
    Drive(Scene());
    ASSERT_THAT(VoxelsOf(yard::kNewWall), IsEmpty());
  }
  EXPECT_LT(last, 32);
}

TEST_F(FleetTest, SubmapsThatDoNotFitAreRejectedWithTheReason) {
  for (const Eigen::Vector3d& bias : {Eigen::Vector3d(0.6, 0, 0), Eigen::Vector3d(0, 0.4, 0)}) {
    const Alignment shifted = Align(yard::SubmapOf({}, 0, bias), map_);
    EXPECT_EQ(shifted.misfit, Misfit::kMisplaced) << shifted.reason;
    EXPECT_EQ(shifted.weight, 0);
  }

  Submap bent = yard::SubmapOf({}, 0);
  for (GroundSample& sample : bent.ground) {
    const double from_lane_m =
        std::abs(bent.origin.y() + sample.y * double{kGroundCellSizeM} - yard::kLaneY);
    sample.altitude_m += static_cast<float>(from_lane_m * Radians(2));
  }
  EXPECT_EQ(Align(bent, map_).misfit, Misfit::kDistorted);
  EXPECT_THAT(Align(bent, map_).reason, HasSubstr("LiDARs' mounts"));

  Submap unsure = yard::SubmapOf({}, 0);
  unsure.covariance *= Square(40);
  EXPECT_EQ(Align(unsure, map_).misfit, Misfit::kUncertain);
  EXPECT_EQ(Align(yard::SubmapOf({}, 0), MapView()).misfit, Misfit::kUnanchored);
}

TEST_F(FleetTest, APoorFitCountsForLess) {
  const Submap submap = yard::SubmapOf({.new_wall = true}, 0, {0, 0.11, 0});
  const Alignment alignment = Align(submap, map_);
  EXPECT_EQ(alignment.misfit, Misfit::kNone);
  EXPECT_NEAR(alignment.weight, 0.6, 0.1);
  EXPECT_THAT(alignment.reason, HasSubstr("off the survey"));
  const auto evidence = Compare(submap, alignment, map_, ledgers_);
  EXPECT_NEAR(evidence.at(0).sightings.at(0).log_odds, 2 * kLogOddsUnit * alignment.weight, 1);
}

}  // namespace
}  // namespace pilotage::change
