#include "tools/demo/demo_picture.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>

#include "tools/picture/plot.h"
#include "tools/sim/sensors.h"

namespace pilotage {
namespace {

constexpr double kLeftPx = 95;
constexpr double kTopPx = 85;
constexpr double kPanelHeightPx = 170;
constexpr double kGapPx = 95;

constexpr Colour kUnseen = {38, 44, 56};
constexpr Colour kDarkGround = {52, 56, 62};
constexpr Colour kOtherColour = {150, 170, 205};
constexpr Colour kCylinderColour = {250, 214, 60};
constexpr std::array<Colour, 3> kVehicleColours = {
    {{48, 160, 245}, {245, 130, 32}, {20, 190, 130}}};

// A survey misses single cells all over, which would pepper the picture.
const GroundCell& CellOrNeighbour(const Tile& tile, std::size_t index) {
  for (const std::size_t flip : {0, 1, kGroundCellsPerSide}) {
    if (tile.ground[index ^ flip].count > 0) return tile.ground[index ^ flip];
  }
  return tile.ground[index];
}

void DrawGround(Plot& plot, const Tile& tile) {
  constexpr double kBrightest = 75;  // fresh paint, on the survey's scale
  const Eigen::Vector2d cell_size = Eigen::Vector2d::Constant(kGroundCellSizeM);
  for (std::size_t i = 0; i < tile.ground.size(); ++i) {
    const GroundCell& cell = CellOrNeighbour(tile, i);
    if (cell.count == 0) continue;
    const Eigen::Vector2i place(i % kGroundCellsPerSide, i / kGroundCellsPerSide);
    const Eigen::Vector2d corner =
        TileOrigin(tile.id).head<2>() + place.cast<double>().cwiseProduct(cell_size);
    const double intensity = cell.intensity * double{tile.ground_intensity_step};
    plot.Fill({corner, corner + cell_size}, Mix(kDarkGround, kWhite, intensity / kBrightest));
  }
}

// The yard's ground stays within 0.3 m of zero, so what is higher stands on it.
void DrawVoxels(Plot& plot, std::span<const Tile> tiles, VoxelClass kind, double diameter_px,
                Colour colour) {
  for (const Tile& tile : tiles) {
    for (const Voxel& voxel : tile.voxels) {
      if (voxel.kind != kind || voxel.mean.z() < 0.5F) continue;
      plot.Dot((TileOrigin(tile.id) + voxel.mean.cast<double>()).head<2>(), diameter_px, colour);
    }
  }
}

void DrawTrack(Plot& plot, const DemoDrive& drive, Colour colour) {
  if (drive.fixes.empty()) return;
  Curve track;
  for (const JudgedEstimate& fix : drive.fixes) {
    track.push_back(fix.estimate.map_from_base.translation().head<2>());
  }
  plot.Draw(track, 4, colour);
  plot.Dot(track.front(), 13, colour);

  // The vehicle where it ends, to scale, with a point at its front.
  Curve outline = {{-7.5, -1.5}, {6, -1.5}, {7.5, 0}, {6, 1.5}, {-7.5, 1.5}, {-7.5, -1.5}};
  for (Eigen::Vector2d& corner : outline) {
    corner =
        (drive.fixes.back().estimate.map_from_base * Eigen::Vector3d(corner.x(), corner.y(), 0))
            .head<2>();
  }
  plot.Draw(outline, 3, colour);
}

void DrawErrors(Canvas& canvas, const Eigen::AlignedBox2d& frame, const DemoDrive& drive,
                double top_cm, Colour colour) {
  Curve error;
  Curve bound;
  for (const JudgedEstimate& fix : drive.fixes) {
    const double time_s = Seconds(fix.estimate.time - sim::kStartTime);
    error.emplace_back(time_s, 100 * ErrorOf(fix.pair()).horizontal_m());
    bound.emplace_back(time_s, 100 * fix.estimate.protection_m);
  }
  const Eigen::AlignedBox2d range =
      CurveBounds(error).extend(Eigen::Vector2d(0, top_cm)).extend(Eigen::Vector2d::Zero());
  Plot plot(canvas, frame, {.x_label = "time (s)", .y_label = "horizontal (cm)", .range = range});
  plot.Draw(bound, 1.3, kGrey);
  plot.Draw(error, 1.5, colour);
  plot.Legend(absl::StrFormat("%s error, mean %.1f cm", drive.vehicle,
                              100 * drive.score.error.horizontal_m.mean()),
              colour);
  plot.Legend("its bound", kGrey);
}

}  // namespace

Canvas DrawDemo(const Eigen::AlignedBox2d& area, std::span<const Tile> tiles,
                std::span<const DemoDrive> drives) {
  const Eigen::Vector2d map_size = area.sizes() / kGroundCellSizeM;
  const Eigen::Vector2d map_corner(kLeftPx, kTopPx);
  const double panels_top = kTopPx + map_size.y() + kGapPx;
  Canvas canvas(static_cast<int>(kLeftPx + map_size.x() + 35),
                static_cast<int>(panels_top + kPanelHeightPx + 60));
  canvas.Text({kLeftPx, 36},
              "A simulated container yard: the map as served, and where each vehicle found itself",
              {.size_px = 21});

  Plot map(canvas, {map_corner, map_corner + map_size}, {"x (m)", "y (m)", area});
  map.Fill(area, kUnseen);
  for (const Tile& tile : tiles) DrawGround(map, tile);
  DrawVoxels(map, tiles, VoxelClass::kOther, 3, kOtherColour);
  DrawVoxels(map, tiles, VoxelClass::kCylinder, 8, kCylinderColour);
  map.Legend("ground, by reflectivity", Mix(kDarkGround, kWhite, 0.2));
  map.Legend("cylinders (pillars, masts)", kCylinderColour);
  map.Legend("walls and other voxels", kOtherColour);

  double top_cm = 0;
  for (const DemoDrive& drive : drives) {
    const DriveScore& score = drive.score;
    top_cm =
        std::max({top_cm, 105 * score.protection_m.max(), 105 * score.error.horizontal_m.max()});
  }
  const double pitch = (map_size.x() + kGapPx) / static_cast<double>(drives.size());
  for (std::size_t i = 0; i < drives.size(); ++i) {
    const Colour colour = kVehicleColours[i % kVehicleColours.size()];
    DrawTrack(map, drives[i], colour);
    map.Legend(drives[i].vehicle, colour);
    const Eigen::Vector2d corner(kLeftPx + static_cast<double>(i) * pitch, panels_top);
    DrawErrors(canvas, {corner, corner + Eigen::Vector2d(pitch - kGapPx, kPanelHeightPx)},
               drives[i], top_cm, colour);
  }
  return canvas;
}

}  // namespace pilotage
