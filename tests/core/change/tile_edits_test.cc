#include "core/change/tile_edits.h"

#include <gmock/gmock.h>

namespace pilotage::change {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

// Paved evenly, with a voxel in column (0, 0) and one in column (40, 0).
Tile PavedTile(std::uint8_t intensity, float step) {
  Tile tile;
  tile.ground.assign(kGroundCellsPerSide * kGroundCellsPerSide, {0, 9, intensity, 2});
  tile.ground_intensity_step = step;
  for (const int x : {0, 40}) {
    Voxel& voxel = tile.voxels.emplace_back();
    voxel.cell.x = static_cast<std::uint8_t>(x);
    voxel.stability = 100;
    voxel.intensity = step;
  }
  return tile;
}

float IntensityAt(const Tile& tile, int x) {
  return static_cast<float>(tile.ground[x].intensity) * tile.ground_intensity_step;
}

Eigen::AlignedBox2d WestHalf() { return {Eigen::Vector2d(0, 0), Eigen::Vector2d(16, 32)}; }

TEST(TileEdits, ResurveyTakesOnlyItsAreaAndKeepsTheStepThatFits) {
  const Tile tile = Resurvey(PavedTile(200, 0.25F), WestHalf(), PavedTile(101, 1));
  EXPECT_EQ(tile.ground_intensity_step, 1);
  EXPECT_EQ(IntensityAt(tile, 127), 50);
  EXPECT_EQ(IntensityAt(tile, 128), 101);
  EXPECT_EQ(tile.voxels.at(0).intensity, 0.25F);
  EXPECT_EQ(tile.voxels.at(0).stability, 255);
  EXPECT_EQ(tile.voxels.at(1).intensity, 1);
  EXPECT_EQ(tile.voxels.at(1).stability, 100);
}

TEST(TileEdits, BrighterSurveyWidensTheStepAndRevertingItIsExact) {
  const Tile before = PavedTile(101, 1);
  const Tile after = Resurvey(PavedTile(255, 4), WestHalf(), before);
  EXPECT_EQ(IntensityAt(after, 0), 1020);
  EXPECT_EQ(IntensityAt(after, 128), 100);
  for (const CellKey& key : DifferingCells(before, after)) ASSERT_LT(key.cell.x, 32);
  const Tile reverted = Revert(before, after, after);
  EXPECT_EQ(IntensityAt(reverted, 128), 101);
  EXPECT_THAT(DifferingCells(before, reverted), IsEmpty());
}

TEST(TileEdits, RevertKeepsLaterChangesToOtherCellsAcrossAChangeOfStep) {
  const Tile before = PavedTile(101, 1);
  const Tile after = Resurvey(PavedTile(255, 4), WestHalf(), before);
  Tile current = after;
  current.ground[200].intensity = 200;
  current.voxels.pop_back();
  EXPECT_THAT(
      DifferingCells(before, Revert(before, after, current)),
      ElementsAre(CellKey{Kind::kAppeared, {40, 0, 0}}, CellKey{Kind::kVanished, {40, 0, 0}},
                  CellKey{Kind::kGround, {50, 0, 0}}));
}

TEST(TileEdits, RevertLeavesAndCountsCellsThatHaveChangedAgain) {
  const Tile before = PavedTile(101, 1);
  const Tile after = Resurvey(PavedTile(50, 1), WestHalf(), before);
  Tile current = after;
  current.ground[0].intensity = current.ground[1].intensity = 200;
  current.voxels[0].count = 7;
  const Tile reverted = Revert(before, after, current);
  EXPECT_EQ(IntensityAt(reverted, 1), 200);
  EXPECT_EQ(IntensityAt(reverted, 2), 101);
  EXPECT_EQ(reverted.voxels.at(0).count, 7);
  EXPECT_EQ(CountCellsLeft(before, after, current), 2);
  EXPECT_EQ(CountCellsLeft(before, after, before), 0);
}

TEST(TileEdits, RevertingANewTileLeavesItEmpty) {
  const Tile added = Resurvey(PavedTile(9, 1), WestHalf(), Tile());
  EXPECT_EQ(added.ground.at(128).count, 0);
  const Tile reverted = Revert(Tile(), added, added);
  EXPECT_THAT(reverted.ground, IsEmpty());
  EXPECT_THAT(reverted.voxels, IsEmpty());
}

}  // namespace
}  // namespace pilotage::change
