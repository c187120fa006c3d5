#include "tools/survey/picture.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>

#include <absl/strings/str_split.h>

#include "tools/picture/plot.h"

namespace pilotage::survey {
namespace {

using Eigen::AlignedBox2d;
using Eigen::Vector2d;

constexpr double kLeftPx = 90;
constexpr double kWidthPx = 1480;
constexpr double kChartHeightPx = 200;
constexpr double kLinePx = 21;
constexpr double kMarginM = 45;
constexpr int kShownMm = 80;
constexpr Colour kGroundColour = {222, 226, 231};
constexpr Colour kWallColour = {110, 118, 128};
constexpr Colour kPaintColour = {240, 190, 0};
constexpr Colour kRed = {200, 30, 30};
constexpr Colour kLoopColour = {170, 90, 200};

Colour ColourOf(Hold hold) {
  return hold == Hold::kStructure ? kGreen : hold == Hold::kPaintOnly ? kPaintColour : kRed;
}

// Around the drives, as an extended map may be much larger.
AlignedBox2d Bounds(const Findings& findings) {
  AlignedBox2d bounds;
  for (const Stretch& stretch : findings.stretches) bounds.extend(CurveBounds(stretch.places));
  return {bounds.min() - Vector2d::Constant(kMarginM), bounds.max() + Vector2d::Constant(kMarginM)};
}

void DrawCoverage(const MapReview& review, Plot& plot) {
  const double pixel_m = plot.range().sizes().x() / kWidthPx;
  const Vector2d half = Vector2d::Constant(std::max<double>(kVoxelSizeM, pixel_m) / 2);
  for (const bool standing : {false, true}) {
    for (const auto& [id, tile] : review.tiles()) {
      for (int i = 0; i < Square(kVoxelsPerSide); ++i) {
        if (!(standing ? tile.standing : tile.ground)[i]) continue;
        const Eigen::Array2i column(i % kVoxelsPerSide, i / kVoxelsPerSide);
        const Vector2d place =
            TileOrigin(id).head<2>().array() + (column.cast<double>() + 0.5) * kVoxelSizeM;
        if (!plot.range().contains(place)) continue;
        plot.Fill({place - half, place + half}, standing ? kWallColour : kGroundColour);
      }
    }
  }
  for (const auto& [id, tile] : review.tiles()) {
    for (const Vector2d& pole : tile.poles) {
      if (plot.range().contains(pole)) plot.Dot(pole, 6, kInk);
    }
  }
  plot.Legend("ground", kGroundColour);
  plot.Legend("walls", kWallColour);
  plot.Legend("poles", kInk);
}

void DrawPlan(const Findings& findings, Plot& plot) {
  DrawCoverage(findings.review, plot);
  for (const FixResidual& fix : findings.solution.fixes) {
    if (fix.used) plot.Dot(fix.position.head<2>(), 9, Mix(kBlue, kWhite, 0.3));
  }
  for (const bool accepted : {false, true}) {
    for (const Loop& loop : findings.solution.loops) {
      if ((loop.verdict == LoopVerdict::kAccepted) != accepted) continue;
      const Colour colour = accepted ? kLoopColour : kOrange;
      plot.Draw({loop.position.head<2>(), loop.other_position.head<2>()}, 1.5, colour);
      plot.Dot(loop.position.head<2>(), accepted ? 15 : 21, colour);
    }
  }
  for (const Stretch& stretch : findings.stretches) {
    plot.Draw(stretch.places, stretch.hold == Hold::kStructure ? 3.5 : 7, ColourOf(stretch.hold));
  }
  int number = 0;
  const Vector2d above(0, 12 * plot.range().sizes().x() / kWidthPx);
  for (const Stretch* stretch : WeakStretches(findings)) {
    plot.Label(stretch->middle() + above, std::to_string(++number), {.size_px = 16, .anchor = 0.5});
  }
  plot.Legend("held by poles or walls", ColourOf(Hold::kStructure));
  plot.Legend("by paint only", ColourOf(Hold::kPaintOnly));
  plot.Legend("too little to hold on to", ColourOf(Hold::kTooLittle));
  if (findings.poses_given) return;
  plot.Legend("GNSS used", Mix(kBlue, kWhite, 0.3));
  plot.Legend("loop accepted", kLoopColour);
  plot.Legend("loop rejected", kOrange);
}

// The drives follow each other on the time axis.
void DrawResiduals(const GraphSolution& solution, const AlignedBox2d& frame, Canvas& canvas) {
  std::vector<double> starts_s = {0};
  for (const Path& path : solution.paths) {
    starts_s.push_back(starts_s.back() +
                       Seconds(path.points.back().time - path.points.front().time));
  }
  double top_m = 0.1;
  for (const FixResidual& fix : solution.fixes) {
    if (fix.used) top_m = std::max(top_m, 1.2 * fix.residual.head<2>().norm());
  }
  Plot plot(canvas, frame,
            {"time driven (s)", "GNSS residual across (m)",
             AlignedBox2d(Vector2d::Zero(), Vector2d(starts_s.back(), top_m))});
  for (const FixResidual& fix : solution.fixes) {
    const TimeNs start = solution.paths[fix.drive].points.front().time;
    plot.Dot({starts_s[fix.drive] + Seconds(fix.time - start),
              std::min(top_m, fix.residual.head<2>().norm())},
             4, fix.used ? kBlue : kRed);
  }
  plot.Legend("fix used", kBlue);
  plot.Legend("thrown out (at the top if beyond it)", kRed);
}

// Each millimetre's share of the voxels, in per cent.
Curve Shares(const Thicknesses& thicknesses) {
  const auto& counts = thicknesses.counts;
  const auto total = std::accumulate(counts.begin(), counts.end(), std::int64_t{0});
  Curve curve;
  for (int mm = 0; mm <= kShownMm && total > 0; ++mm) {
    curve.emplace_back(mm, 100 * static_cast<double>(counts[mm]) / static_cast<double>(total));
  }
  return curve;
}

void DrawThickness(const MapReview& review, const AlignedBox2d& frame, Canvas& canvas) {
  const Curve walls = Shares(review.walls());
  const Curve floors = Shares(review.floors());
  AlignedBox2d range(Vector2d::Zero(), Vector2d(kShownMm, 1));
  range.extend(CurveBounds(walls)).extend(CurveBounds(floors));
  Plot plot(canvas, frame, {"surface thickness, one sigma (mm)", "voxels (%)", range});
  plot.Draw(walls, 2, kInk);
  plot.Draw(floors, 2, kGreen);
  plot.Legend("walls", kInk);
  plot.Legend("ground", kGreen);
}

}  // namespace

absl::Status WritePicture(const Findings& findings, const std::filesystem::path& png) {
  const std::vector<std::string> lines = absl::StrSplit(Report(findings), '\n', absl::SkipEmpty());
  const AlignedBox2d bounds = Bounds(findings);
  const double height_px =
      std::round(std::clamp(kWidthPx * bounds.sizes().y() / bounds.sizes().x(), 300.0, 1100.0));
  const AlignedBox2d plan(Vector2d(kLeftPx, 44), Vector2d(kLeftPx + kWidthPx, 44 + height_px));
  const double charts_y = plan.max().y() + 96;
  double text_y = charts_y + kChartHeightPx + 80;
  Canvas canvas(static_cast<int>(plan.max().x()) + 30,
                static_cast<int>(text_y + kLinePx * static_cast<double>(lines.size())));
  Plot plot(canvas, plan, {"x (m)", "y (m)", bounds, /*same_scale=*/true});
  DrawPlan(findings, plot);

  const Vector2d chart_size(kWidthPx / 2 - 60, kChartHeightPx);
  const Vector2d left(kLeftPx, charts_y);
  const Vector2d right(plan.max().x() - chart_size.x(), charts_y);
  DrawThickness(findings.review, {left, left + chart_size}, canvas);
  if (!findings.solution.fixes.empty()) {
    DrawResiduals(findings.solution, {right, right + chart_size}, canvas);
  }
  for (const std::string& line : lines) {
    canvas.Text({kLeftPx, text_y}, line.substr(0, kLabelWidth), {.colour = kWallColour});
    canvas.Text({kLeftPx + 110, text_y}, line.substr(kLabelWidth));
    text_y += kLinePx;
  }
  return canvas.WritePng(png);
}

}  // namespace pilotage::survey
