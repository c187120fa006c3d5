#include "tools/commands/track_picture.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include <absl/strings/str_format.h>

#include "tools/picture/font.h"
#include "tools/picture/plot.h"

namespace pilotage {
namespace {

using Eigen::AlignedBox2d;
using Eigen::Vector2d;
using Trail = TrafficLog::Trail;

constexpr double kFrameWidthPx = 1480;
constexpr double kMarginM = 10;
constexpr int kLabelPx = 13;
constexpr int kEarlierBoxes = 4;  // at most, along a trail
constexpr Colour kMovingColour = kOrange;
constexpr Colour kParkedColour = kBlue;
constexpr Colour kPathColour = kInk;
constexpr Colour kSceneColour = {168, 174, 182};

Vector2d PlaceOf(const Object& object) { return object.box.centre.head<2>(); }

AlignedBox2d Bounds(const TrafficLog& log) {
  AlignedBox2d bounds = CurveBounds(log.path());
  for (const auto& [id, trail] : log.trails()) {
    for (const Object& step : trail.steps) {
      const Vector2d reach = Vector2d::Constant(step.box.size.head<2>().norm() / 2);
      bounds.extend(PlaceOf(step) - reach).extend(PlaceOf(step) + reach);
    }
  }
  if (bounds.isEmpty()) bounds.extend(Vector2d::Zero());
  return {bounds.min() - Vector2d::Constant(kMarginM), bounds.max() + Vector2d::Constant(kMarginM)};
}

// An object from above, in pixels.
struct Symbol {
  Vector2d centre;
  Vector2d ahead;  // from there to the middle of its front
  Vector2d aside;
  Vector2d course;  // the direction of its velocity
  bool moving = false;

  AlignedBox2d bounds() const {
    const Vector2d reach = ahead.cwiseAbs() + aside.cwiseAbs();
    return {centre - reach, centre + reach};
  }
};

// A mover has an arrow, and what is parked a cross. An `earlier` one is thin and pale.
void DrawSymbol(Canvas& canvas, const Symbol& symbol, bool earlier) {
  const Colour colour =
      Mix(symbol.moving ? kMovingColour : kParkedColour, kWhite, earlier ? 0.4 : 0);
  const double width_px = earlier ? 1 : 2;
  const auto& [centre, ahead, aside, course, moving] = symbol;
  const std::array<Vector2d, 4> corners = {centre + ahead + aside, centre + ahead - aside,
                                           centre - ahead - aside, centre - ahead + aside};
  for (int i = 0; i < 4; ++i) canvas.Line(corners[i], corners[(i + 1) % 4], width_px, colour);
  if (!moving) {
    for (int i = 0; i < 2; ++i) canvas.Line(corners[i], corners[i + 2], 1, colour);
  } else if (!earlier) {
    const Vector2d tip = centre + (ahead.norm() + 16) * course;
    canvas.Line(centre, tip, width_px, colour);
    for (const double side : {-5, 5}) {
      canvas.Line(tip, tip - 8 * course + side * Vector2d(-course.y(), course.x()), width_px,
                  colour);
    }
  }
}

class PlanView {
 public:
  PlanView(Canvas& canvas, const AlignedBox2d& frame, const AlignedBox2d& bounds)
      : canvas_(canvas),
        frame_(frame),
        plot_(canvas, frame, {"x (m)", "y (m)", bounds, /*same_scale=*/true}),
        px_per_m_(frame.sizes().x() / plot_.range().sizes().x()) {}

  void DrawScene(const TrafficLog& log) {
    const Vector2d half = Vector2d::Constant(std::max(log.cell_m(), 1 / px_per_m_) / 2);
    // What one sweep alone saw may be a mover that was not yet known.
    for (const bool often : {false, true}) {
      const Colour colour = Mix(kSceneColour, kWhite, often ? 0 : 0.55);
      for (const auto& [cell, sweeps] : log.scene()) {
        if ((sweeps > 1) != often) continue;
        const Vector2d place = log.cell_m() * Vector2d(static_cast<double>(cell.first),
                                                       static_cast<double>(cell.second));
        plot_.Fill({place - half, place + half}, colour);
      }
    }
  }

  void DrawPath(const Curve& path) {
    if (path.empty()) return;
    plot_.Draw(path, 3, kPathColour);
    plot_.Dot(path.front(), 12, kPathColour);
    plot_.Dot(path.front(), 7, kWhite);
    plot_.Dot(path.back(), 12, kPathColour);
    const Vector2d reach = Vector2d::Constant(4);
    for (const Vector2d& place : path) {
      const Vector2d pixel = PixelOf(place);
      if (taken_.empty() || !taken_.back().contains(pixel))
        taken_.emplace_back(pixel - reach, pixel + reach);
    }
  }

  void DrawTrail(const Trail& trail) {
    const Symbol last = SymbolOf(trail.steps.back());
    if (trail.moving_frames > 0) {
      Curve curve;
      curve.reserve(trail.steps.size());
      for (const Object& step : trail.steps) curve.push_back(PlaceOf(step));
      plot_.Draw(curve, 1.5, kMovingColour);
      const double apart_px = std::max(3 * last.ahead.norm(), 20.0);
      Vector2d drawn = last.centre;
      for (int i = 0; i < kEarlierBoxes; ++i) {
        const Symbol symbol = SymbolOf(trail.steps[i * trail.steps.size() / kEarlierBoxes]);
        if (std::min((symbol.centre - drawn).norm(), (symbol.centre - last.centre).norm()) <
            apart_px)
          continue;
        DrawSymbol(canvas_, symbol, /*earlier=*/true);
        drawn = symbol.centre;
      }
    }
    DrawSymbol(canvas_, last, /*earlier=*/false);
    taken_.push_back(last.bounds());
  }

  void DrawScaleBar() {
    const double power_m = std::pow(10, std::floor(std::log10(250 / px_per_m_)));
    const double length_m = power_m * (5 * power_m * px_per_m_ <= 250 ? 5 : 1);
    const Vector2d start(frame_.min().x() + 20, frame_.max().y() - 16);
    const Vector2d end = start + Vector2d(length_m * px_per_m_, 0);
    taken_.emplace_back(start - Vector2d(12, 26), end + Vector2d(12, 10));
    canvas_.Fill(taken_.back(), kWhite);
    canvas_.Line(start, end, 2, kInk);
    for (const Vector2d& tick : {start, end})
      canvas_.Line(tick - Vector2d(0, 4), tick + Vector2d(0, 4), 2, kInk);
    canvas_.Text((start + end) / 2 - Vector2d(0, 8), absl::StrFormat("%g m", length_m),
                 {.anchor = 0.5});
  }

  // With just the id where there is no room for more. False if there is none for that.
  bool Label(const Trail& trail) {
    const Object& last = trail.steps.back();
    const std::string id = absl::StrFormat("#%d", last.id);
    const std::string state =
        trail.moving_frames == 0
            ? "parked"
            : absl::StrFormat("%.1f m/s%s",
                              trail.speed_sum_mps / static_cast<double>(trail.moving_frames),
                              last.moving ? "" : ", then parked");
    const Symbol symbol = SymbolOf(last);
    return Place(absl::StrFormat("%s %s, %s", id, std::string(ClassName(last.kind)), state),
                 symbol) ||
           Place(id, symbol);
  }

 private:
  Vector2d PixelOf(const Vector2d& place) const {
    const Vector2d offset = px_per_m_ * (place - plot_.range().min());
    return {frame_.min().x() + offset.x(), frame_.max().y() - offset.y()};
  }

  Symbol SymbolOf(const Object& object) const {
    const Vector2d along(std::cos(object.box.yaw_rad), -std::sin(object.box.yaw_rad));
    const Vector2d half_px = (px_per_m_ / 2 * object.box.size.head<2>()).cwiseMax(3);
    return {PixelOf(PlaceOf(object)), half_px.x() * along,
            half_px.y() * Vector2d(-along.y(), along.x()),
            Vector2d(object.velocity.x(), -object.velocity.y()).normalized(), object.moving};
  }

  // In the nearest free place around the symbol, with a line to it.
  bool Place(const std::string& text, const Symbol& symbol) {
    const Vector2d half(Letter(text, kLabelPx).width / 2.0 + 3, kLabelPx / 2.0 + 2);
    const AlignedBox2d box = symbol.bounds();
    for (const double gap_px : {7, 24, 42, 60, 80}) {
      for (const auto& [x, y] :
           {std::pair(0, -1), {0, 1}, {1, -1}, {-1, -1}, {1, 1}, {-1, 1}, {1, 0}, {-1, 0}}) {
        const Vector2d reach = box.sizes() / 2 + half + Vector2d::Constant(gap_px);
        const Vector2d middle = symbol.centre + reach.cwiseProduct(Vector2d(x, y));
        const AlignedBox2d plate(middle - half, middle + half);
        const auto overlaps = [&](const AlignedBox2d& other) { return other.intersects(plate); };
        if (!frame_.contains(plate) || std::any_of(taken_.begin(), taken_.end(), overlaps))
          continue;
        const Colour colour = Mix(symbol.moving ? kMovingColour : kParkedColour, kInk, 0.35);
        canvas_.Line(symbol.centre, symbol.centre.cwiseMax(plate.min()).cwiseMin(plate.max()), 0.6,
                     kInk);
        canvas_.Fill(plate, kWhite);
        canvas_.Text(middle + Vector2d(0, 4), text,
                     {.size_px = kLabelPx, .colour = colour, .anchor = 0.5});
        taken_.push_back(plate);
        return true;
      }
    }
    return false;
  }

  Canvas& canvas_;
  AlignedBox2d frame_;
  Plot plot_;
  double px_per_m_;
  std::vector<AlignedBox2d> taken_;  // where no label may go
};

void DrawLegend(Canvas& canvas, Vector2d at, bool has_scene) {
  const auto name = [&](double sign_px, std::string_view text) {
    at.x() += sign_px + 10;
    at.x() += canvas.Text(at + Vector2d(0, 5), text) + 28;
  };
  const auto symbol = [&](bool moving) {
    return Symbol{at + Vector2d(13, 0), {13, 0}, {0, 6}, {1, 0}, moving};
  };
  canvas.Line(at, at + Vector2d(36, 0), 3, kPathColour);
  canvas.Line(at, at, 12, kPathColour);
  canvas.Line(at, at, 7, kWhite);
  canvas.Line(at + Vector2d(36, 0), at + Vector2d(36, 0), 12, kPathColour);
  name(42, "our path, from the ring");
  DrawSymbol(canvas, symbol(true), /*earlier=*/false);
  name(42, "moving when last seen, with its mean speed");
  DrawSymbol(canvas, symbol(true), /*earlier=*/true);
  canvas.Line(at, at + Vector2d(42, 0), 1.5, kMovingColour);
  name(42, "its trail and earlier places");
  DrawSymbol(canvas, symbol(false), /*earlier=*/false);
  name(26, "parked");
  if (!has_scene) return;
  canvas.Fill({at - Vector2d(0, 6), at + Vector2d(12, 6)}, kSceneColour);
  name(12, "what else the LiDAR saw standing");
}

}  // namespace

Canvas DrawTracks(const TrafficLog& log, const std::string& summary) {
  const AlignedBox2d bounds = Bounds(log);
  const double height_px = std::round(
      std::clamp(kFrameWidthPx * bounds.sizes().y() / bounds.sizes().x(), 450.0, 1400.0));
  const AlignedBox2d frame(Vector2d(90, 84), Vector2d(90 + kFrameWidthPx, 84 + height_px));
  Canvas canvas(static_cast<int>(frame.max().x()) + 30, static_cast<int>(frame.max().y()) + 56);
  PlanView view(canvas, frame, bounds);
  view.DrawScene(log);
  view.DrawPath(log.path());
  for (const auto& [id, trail] : log.trails()) view.DrawTrail(trail);
  view.DrawScaleBar();
  int unlabelled = 0;
  for (const bool movers : {true, false}) {
    for (const auto& [id, trail] : log.trails()) {
      if ((trail.moving_frames > 0) == movers && !view.Label(trail)) ++unlabelled;
    }
  }
  canvas.Text({frame.min().x(), 32}, absl::StrFormat("In %.1f s, %s", log.duration_s(), summary),
              {.size_px = 18});
  DrawLegend(canvas, {frame.min().x() + 6, 60}, !log.scene().empty());
  if (unlabelled > 0) {
    canvas.Text(frame.max() + Vector2d(0, 42),
                absl::StrFormat("%d labels left out for lack of room", unlabelled), {.anchor = 1});
  }
  return canvas;
}

}  // namespace pilotage
