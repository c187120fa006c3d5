#include "tools/demo/demo_picture.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>

#include "tools/picture/plot.h"

namespace pilotage {
namespace {

constexpr double kLeftPx = 95;
constexpr double kHeadingPx = 72;  // from a heading's top to the frames below it
constexpr double kAxisPx = 62;
constexpr double kLoopHeightPx = 310;
constexpr double kPanelHeightPx = 170;
constexpr double kGapPx = 95;

constexpr Colour kUnseen = {38, 44, 56};
constexpr Colour kDarkGround = {52, 56, 62};
constexpr Colour kOtherColour = {150, 170, 205};
constexpr Colour kCylinderColour = {250, 214, 60};
constexpr std::array<Colour, 4> kVehicleColours = {
    {{48, 160, 245}, {245, 130, 32}, {20, 190, 130}, {205, 110, 225}}};
constexpr Colour kAppearedColour = {215, 40, 40};
constexpr Colour kVanishedColour = kBlue;
constexpr Colour kFaint = {222, 226, 232};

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
void DrawVoxels(Plot& plot, const MapView& map, VoxelClass kind, double diameter_px,
                Colour colour) {
  for (const auto& indexed : map.tiles()) {
    const Tile& tile = indexed->tile();
    for (const Voxel& voxel : tile.voxels) {
      if (voxel.kind != kind || voxel.mean.z() < 0.5F) continue;
      const Eigen::Vector2d place = (TileOrigin(tile.id) + voxel.mean.cast<double>()).head<2>();
      if (plot.range().contains(place)) plot.Dot(place, diameter_px, colour);
    }
  }
}

void DrawMap(Plot& plot, const MapView& map, double voxel_px) {
  plot.Fill(plot.range(), kUnseen);
  for (const auto& indexed : map.tiles()) DrawGround(plot, indexed->tile());
  DrawVoxels(plot, map, VoxelClass::kOther, voxel_px, kOtherColour);
  DrawVoxels(plot, map, VoxelClass::kCylinder, 8, kCylinderColour);
}

void DrawBox(Plot& plot, const Eigen::AlignedBox2d& box, double width_px, Colour colour) {
  using Box = Eigen::AlignedBox2d;
  plot.Draw(
      {box.min(), box.corner(Box::BottomRight), box.max(), box.corner(Box::TopLeft), box.min()},
      width_px, colour);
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
    const double time_s = Seconds(fix.estimate.time - drive.start);
    error.emplace_back(time_s, 100 * ErrorOf(fix.pair()).horizontal_m());
    bound.emplace_back(time_s, 100 * fix.estimate.protection_m);
  }
  const Eigen::AlignedBox2d range =
      CurveBounds(error).extend(Eigen::Vector2d(0, top_cm)).extend(Eigen::Vector2d::Zero());
  Plot plot(canvas, frame, {.x_label = "time (s)", .y_label = "horizontal (cm)", .range = range});
  plot.Draw(bound, 1.3, kGrey);
  plot.Draw(error, 1.5, colour);
  plot.Legend(absl::StrFormat("%s, mean %.1f cm", drive.vehicle,
                              100 * drive.score.error.horizontal_m.mean()),
              colour);
  plot.Legend("its bound", kGrey);
  if (!drive.updated) return;
  const double updated_s = Seconds(*drive.updated - drive.start);
  plot.Draw({{updated_s, 0}, {updated_s, top_cm}}, 1.3, kInk);
  plot.Label({updated_s, 0.45 * top_cm}, "new map pushed", {.size_px = 13, .anchor = 0.5});
}

Eigen::AlignedBox2d Around(const TrueChange& change, double margin_m) {
  const Eigen::AlignedBox2d box = CurveBounds(change.shape.outline);
  return {(box.min().array() - margin_m).matrix(), (box.max().array() + margin_m).matrix()};
}

// Frames each true change, and names it on the lane's side.
void MarkChanges(Plot& plot, const DemoStory& story, const char* of_new, const char* of_gone) {
  for (const TrueChange& change : story.truth) {
    const Eigen::AlignedBox2d box = Around(change, 0.9);
    const bool is_new = change.kind == "wall up";
    const Colour colour = is_new ? kAppearedColour : kVanishedColour;
    DrawBox(plot, box, 2.5, Mix(colour, kWhite, 0.3));
    const double y = box.center().y() > 0 ? box.min().y() - 2.2 : box.max().y() + 1.3;
    plot.Label({box.center().x(), y}, is_new ? of_new : of_gone,
               {.size_px = 15, .colour = colour, .anchor = 0.5});
  }
}

// Each column of voxels shows its likeliest change.
void DrawDoubts(Plot& plot, const DemoStory& story) {
  DrawVoxels(plot, story.before, VoxelClass::kOther, 4, kFaint);
  std::multimap<double, const v1::CellList::Cell*> rising;
  for (const auto& cell : story.doubts.cells()) rising.emplace(cell.probability(), &cell);
  const Eigen::Vector2d half = Eigen::Vector2d::Constant(kVoxelSizeM / 2);
  for (const auto& [probability, cell] : rising) {
    if (cell->kind() == v1::CHANGE_KIND_GROUND) continue;
    const Eigen::Vector2d centre(cell->centre().x(), cell->centre().y());
    const bool appeared = cell->kind() == v1::CHANGE_KIND_APPEARED;
    plot.Fill({centre - half, centre + half},
              Mix(kWhite, appeared ? kAppearedColour : kVanishedColour, probability));
  }
}

// A scale from 0 to 1 that starts at this pixel.
void DrawScale(Canvas& canvas, Eigen::Vector2d at, const char* name, Colour colour) {
  constexpr int kLengthPx = 70;
  at.x() += canvas.Text(at, absl::StrFormat("%s: 0", name)) + 5;
  for (int x = 0; x < kLengthPx; ++x) {
    canvas.Fill({at + Eigen::Vector2d(x, -11), at + Eigen::Vector2d(x + 1, 0)},
                Mix(kWhite, colour, (x + 1.0) / kLengthPx));
  }
  canvas.Text(at + Eigen::Vector2d(kLengthPx + 5, 0), "1");
}

// One of `count` frames side by side in `row`.
Eigen::AlignedBox2d Panel(const Eigen::AlignedBox2d& row, std::size_t index, std::size_t count) {
  const double pitch = (row.sizes().x() + kGapPx) / static_cast<double>(count);
  const Eigen::Vector2d corner = row.min() + Eigen::Vector2d(static_cast<double>(index) * pitch, 0);
  return {corner, corner + Eigen::Vector2d(pitch - kGapPx, row.sizes().y())};
}

void DrawHeading(Canvas& canvas, const Eigen::AlignedBox2d& frame, const std::string& text) {
  canvas.Text(frame.min() - Eigen::Vector2d(0, 38), text, {.size_px = 19});
}

// Returns the part of the yard that it shows.
Eigen::AlignedBox2d DrawLoop(Canvas& canvas, const Eigen::AlignedBox2d& row,
                             const DemoStory& story) {
  Axes axes{"x (m)", "y (m)", {}, /*same_scale=*/true};
  for (const TrueChange& change : story.truth) axes.range.extend(Around(change, 4));

  DrawHeading(canvas, Panel(row, 0, 3), "Before: the map as surveyed");
  Plot before(canvas, Panel(row, 0, 3), axes);
  DrawMap(before, story.before, 5);
  before.Legend("walls and stacks", kOtherColour);
  before.Legend("no ground mapped", kUnseen);
  MarkChanges(before, story, "a new wall is missing here", "this wall no longer stands");

  const Eigen::AlignedBox2d middle = Panel(row, 1, 3);
  DrawHeading(canvas, middle, "Probability of change, after three passes");
  Plot doubts(canvas, middle, axes);
  DrawDoubts(doubts, story);
  DrawScale(canvas, middle.min() + Eigen::Vector2d(0, -10), "appeared", kAppearedColour);
  DrawScale(canvas, middle.min() + Eigen::Vector2d(220, -10), "vanished", kVanishedColour);

  DrawHeading(canvas, Panel(row, 2, 3), "After: the map as the fleet refreshed it");
  Plot after(canvas, Panel(row, 2, 3), axes);
  DrawMap(after, story.after, 5);
  after.Legend("walls and stacks", kOtherColour);
  after.Legend("no ground mapped", kUnseen);
  MarkChanges(after, story, "the new wall is mapped", "the old wall is gone");
  return after.range();
}

void DrawYard(Canvas& canvas, const Eigen::AlignedBox2d& frame, const DemoStory& story,
              const Eigen::AlignedBox2d& detail) {
  DrawHeading(canvas, frame,
              "The whole simulated yard, and where each vehicle found itself. The white frame is "
              "the part shown above.");
  Plot map(canvas, frame, {"x (m)", "y (m)", story.area});
  DrawMap(map, story.after, 3);
  DrawBox(map, detail, 2, kWhite);
  map.Legend("ground, by reflectivity", Mix(kDarkGround, kWhite, 0.2));
  map.Legend("cylinders (pillars, masts)", kCylinderColour);
  map.Legend("walls, stacks and other voxels", kOtherColour);
  for (std::size_t i = 0; i < story.drives.size(); ++i) {
    DrawTrack(map, story.drives[i], kVehicleColours.at(i));
    map.Legend(story.drives[i].vehicle, kVehicleColours.at(i));
  }
}

void DrawAllErrors(Canvas& canvas, const Eigen::AlignedBox2d& row, const DemoStory& story) {
  DrawHeading(canvas, row, "Each vehicle's error against the simulator's truth");
  double top_cm = 0;
  for (const DemoDrive& drive : story.drives) {
    const DriveScore& score = drive.score;
    top_cm =
        std::max({top_cm, 105 * score.protection_m.max(), 105 * score.error.horizontal_m.max()});
  }
  for (std::size_t i = 0; i < story.drives.size(); ++i) {
    DrawErrors(canvas, Panel(row, i, story.drives.size()), story.drives[i], top_cm,
               kVehicleColours.at(i));
  }
}

}  // namespace

Canvas DrawDemo(const DemoStory& story) {
  const Eigen::Vector2d map_size = story.area.sizes() / kGroundCellSizeM;
  double top = 0;
  const auto next_row = [&](double height_px) {
    const Eigen::Vector2d corner(kLeftPx, top + kHeadingPx);
    top = corner.y() + height_px + kAxisPx;
    return Eigen::AlignedBox2d(corner, corner + Eigen::Vector2d(map_size.x(), height_px));
  };
  const Eigen::AlignedBox2d loop = next_row(kLoopHeightPx);
  const Eigen::AlignedBox2d yard = next_row(map_size.y());
  const Eigen::AlignedBox2d errors = next_row(kPanelHeightPx);
  Canvas canvas(static_cast<int>(kLeftPx + map_size.x() + 35), static_cast<int>(top));
  const Eigen::AlignedBox2d detail = DrawLoop(canvas, loop, story);
  DrawYard(canvas, yard, story, detail);
  DrawAllErrors(canvas, errors, story);
  return canvas;
}

}  // namespace pilotage
