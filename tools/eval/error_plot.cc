#include "tools/eval/error_plot.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "tools/eval/trajectory_error.h"
#include "tools/picture/plot.h"

namespace pilotage {
namespace {

struct Series {
  const char* name;
  double PoseError::*part;
  Colour colour;
};

Eigen::AlignedBox2d Frame(double left, double top, double width, double height) {
  return {Eigen::Vector2d(left, top), Eigen::Vector2d(left + width, top + height)};
}

// Lines break at a step of over five times the usual one, so that a hole shows as a hole.
double LongestDrawnStepS(std::span<const PosePair> pairs) {
  std::vector<double> steps = {0};
  for (std::size_t i = 1; i < pairs.size(); ++i) {
    steps.push_back(Seconds(pairs[i].time - pairs[i - 1].time));
  }
  const auto median = steps.begin() + std::ssize(steps) / 2;
  std::nth_element(steps.begin(), median, steps.end());
  return std::max(5 * *median, 2 * Seconds(kLongestInterpolation));
}

template <typename PointOf>
Curve Trace(std::span<const PosePair> pairs, const PointOf& point_of) {
  const double longest_s = LongestDrawnStepS(pairs);
  Curve curve;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    if (i > 0 && Seconds(pairs[i].time - pairs[i - 1].time) > longest_s) {
      curve.emplace_back(std::nan(""), 0);
    }
    curve.push_back(point_of(i));
  }
  return curve;
}

void PlotTracks(Canvas& canvas, std::span<const PosePair> pairs, bool has_stamps) {
  const auto track = [&](Pose PosePair::*which) {
    return Trace(pairs, [&](std::size_t i) {
      const Eigen::Vector3d place = (pairs[i].*which).translation();
      return has_stamps ? Eigen::Vector2d(place.x(), place.y())
                        : Eigen::Vector2d(-place.y(), place.x());
    });
  };
  const Curve truth = track(&PosePair::truth);
  const Curve estimate = track(&PosePair::estimate);
  const Eigen::AlignedBox2d bounds = CurveBounds(truth).merged(CurveBounds(estimate));
  const Eigen::Vector2d margin = Eigen::Vector2d::Constant(0.04 * bounds.sizes().maxCoeff() + 0.1);
  Plot plot(canvas, Frame(95, 85, 660, 660),
            {.x_label = "x (m)",
             .y_label = has_stamps ? "y (m)" : "z (m)",
             .range = {bounds.min() - margin, bounds.max() + margin},
             .same_scale = true});
  plot.Draw(truth, 4, Mix(kGrey, kWhite, 0.3));
  plot.Draw(estimate, 1.3, kBlue);
  plot.Dot(truth.front(), 10, kInk);
  plot.Legend("truth", kGrey);
  plot.Legend("estimate", kBlue);
  plot.Legend("start", kInk);
}

void PlotOverTime(Canvas& canvas, int row, std::span<const PosePair> pairs, bool has_stamps,
                  const std::string& y_label, const std::vector<Series>& series) {
  std::vector<Curve> curves;
  Eigen::AlignedBox2d range(Eigen::Vector2d::Zero());
  for (const Series& each : series) {
    curves.push_back(Trace(pairs, [&](std::size_t i) {
      const double since_s = Seconds(pairs[i].time - pairs[0].time);
      return Eigen::Vector2d(has_stamps ? since_s : static_cast<double>(i),
                             ErrorOf(pairs[i]).*each.part);
    }));
    range.extend(CurveBounds(curves.back()));
  }
  const Eigen::Vector2d margin(0, 0.08 * range.sizes().y());
  Plot plot(canvas, Frame(870, 85 + 245 * row, 700, 170),
            {.x_label = has_stamps ? "time (s)" : "row",
             .y_label = y_label,
             .range = {range.min() - margin, range.max() + margin}});
  for (std::size_t i = 0; i < series.size(); ++i) {
    plot.Draw(curves[i], 1.2, series[i].colour);
    plot.Legend(series[i].name, series[i].colour);
  }
}

}  // namespace

Canvas PlotErrors(std::span<const PosePair> pairs, bool has_stamps, std::string_view title) {
  Canvas canvas(1600, 805);
  canvas.Text({95, 36}, title, {.size_px = 19});
  PlotTracks(canvas, pairs, has_stamps);
  PlotOverTime(canvas, 0, pairs, has_stamps, "error (m)",
               {{"longitudinal (ahead)", &PoseError::longitudinal_m, kBlue},
                {"lateral (left)", &PoseError::lateral_m, kOrange}});
  PlotOverTime(canvas, 1, pairs, has_stamps, "error (m)",
               {{"height", &PoseError::height_m, kGreen}});
  PlotOverTime(canvas, 2, pairs, has_stamps, "error (degrees)",
               {{"yaw", &PoseError::yaw_deg, kInk}});
  return canvas;
}

}  // namespace pilotage
