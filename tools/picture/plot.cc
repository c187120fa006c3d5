#include "tools/picture/plot.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

constexpr Colour kGrid = {228, 231, 235};
constexpr double kSmallestSpan = 1e-3;

// The least of 1, 2 or 5 times a power of ten that reaches `least`.
double RoundStep(double least) {
  const double power = std::pow(10, std::floor(std::log10(least)));
  for (const double factor : {1, 2, 5}) {
    if (factor * power >= least) return factor * power;
  }
  return 10 * power;
}

Eigen::AlignedBox2d ShownRange(const Axes& axes, const Eigen::Vector2d& frame_size) {
  if (axes.range.isEmpty()) return {Eigen::Vector2d::Zero(), Eigen::Vector2d::Ones()};
  Eigen::Vector2d size = axes.range.sizes().cwiseMax(kSmallestSpan);
  if (axes.same_scale) size = frame_size * size.cwiseQuotient(frame_size).maxCoeff();
  return {axes.range.center() - size / 2, axes.range.center() + size / 2};
}

}  // namespace

Eigen::AlignedBox2d CurveBounds(const Curve& curve) {
  Eigen::AlignedBox2d bounds;
  for (const Eigen::Vector2d& point : curve) {
    if (point.allFinite()) bounds.extend(point);
  }
  return bounds;
}

Plot::Plot(Canvas& canvas, const Eigen::AlignedBox2d& frame, const Axes& axes)
    : canvas_(canvas),
      frame_(frame),
      range_(ShownRange(axes, frame.sizes())),
      legend_x_(frame.min().x()) {
  DrawTicks(0);
  DrawTicks(1);
  const Eigen::Vector2d origin(frame.min().x() - 0.5, frame.max().y() + 0.5);
  canvas.Line(origin, {frame.max().x(), origin.y()}, 1, kGrey);
  canvas.Line(origin, {origin.x(), frame.min().y()}, 1, kGrey);
  canvas.Text({frame.center().x(), origin.y() + 42}, axes.x_label, {.anchor = 0.5});
  canvas.Text({origin.x() - 66, frame.center().y()}, axes.y_label, {.anchor = 0.5, .upward = true});
}

// Steps shorter than a pixel are merged, as each would darken the same pixels again.
void Plot::Draw(const Curve& curve, double width_px, Colour colour) {
  Eigen::Vector2d pen = Eigen::Vector2d::Constant(std::nan(""));
  for (const Eigen::Vector2d& point : curve) {
    const Eigen::Vector2d pixel = ToPixel(point);
    if ((pixel - pen).norm() < 1) continue;
    canvas_.Line(pen.allFinite() ? pen : pixel, pixel, width_px, colour);
    pen = pixel;
  }
}

void Plot::Dot(const Eigen::Vector2d& point, double diameter_px, Colour colour) {
  canvas_.Line(ToPixel(point), ToPixel(point), diameter_px, colour);
}

void Plot::Fill(const Eigen::AlignedBox2d& box, Colour colour) {
  canvas_.Fill(
      Eigen::AlignedBox2d(ToPixel(box.min())).extend(ToPixel(box.max())).intersection(frame_),
      colour);
}

void Plot::Label(const Eigen::Vector2d& point, std::string_view text, const TextStyle& style) {
  const Eigen::Vector2d at = ToPixel(point);
  const double length = canvas_.Text(at, text, style);
  const Eigen::Vector2d corner = at - Eigen::Vector2d(style.anchor * length + 4, style.size_px + 1);
  canvas_.Fill({corner, corner + Eigen::Vector2d(length + 8, 1.5 * style.size_px)}, kWhite);
  canvas_.Text(at, text, style);
}

void Plot::Legend(std::string_view name, Colour colour) {
  const double baseline = frame_.min().y() - 10;
  canvas_.Line({legend_x_ + 6, baseline - 5}, {legend_x_ + 6, baseline - 5}, 11, colour);
  legend_x_ += canvas_.Text({legend_x_ + 18, baseline}, name) + 40;
}

Eigen::Vector2d Plot::ToPixel(const Eigen::Vector2d& point) const {
  const Eigen::Vector2d offset =
      (point - range_.min()).cwiseQuotient(range_.sizes()).cwiseProduct(frame_.sizes());
  return {frame_.min().x() + offset.x(), frame_.max().y() - offset.y()};
}

void Plot::DrawTicks(int axis) {
  const double most_ticks = frame_.sizes()[axis] / (axis == 0 ? 75 : 26);
  const double step = RoundStep(range_.sizes()[axis] / most_ticks);
  if (!std::isnormal(step)) return;
  const int decimals = std::max(0, -static_cast<int>(std::floor(std::log10(step))));
  const double first = std::ceil(range_.min()[axis] / step - 1e-9);
  for (int tick = 0; tick <= most_ticks; ++tick) {
    Eigen::Vector2d point = range_.min();
    point[axis] = (first + tick) * step;
    if (point[axis] > range_.max()[axis]) break;
    Eigen::Vector2d start = ToPixel(point);
    start[axis] = std::floor(start[axis]) + 0.5;
    const std::string label = absl::StrFormat("%.*f", decimals, point[axis]);
    if (axis == 0) {
      canvas_.Line(start, {start.x(), frame_.min().y()}, 1, kGrid);
      canvas_.Text(start + Eigen::Vector2d(0, 19), label, {.size_px = 12, .anchor = 0.5});
    } else {
      canvas_.Line(start, {frame_.max().x(), start.y()}, 1, kGrid);
      canvas_.Text(start + Eigen::Vector2d(-7, 5), label, {.size_px = 12, .anchor = 1});
    }
  }
}

}  // namespace pilotage
