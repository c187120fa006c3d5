// A rectangle of a canvas with labelled axes, to draw data in.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <Eigen/Geometry>

#include "tools/picture/canvas.h"

namespace pilotage {

// A point that is not finite breaks the line.
using Curve = std::vector<Eigen::Vector2d>;

// Of its finite points.
Eigen::AlignedBox2d CurveBounds(const Curve& curve);

struct Axes {
  std::string x_label;
  std::string y_label;
  Eigen::AlignedBox2d range;  // at least this is shown
  bool same_scale = false;    // for maps: one axis grows until a unit is as long on both
};

class Plot {
 public:
  // Draws the grid and the axes. They need 80 pixels left of `frame` and 50 below it, and the
  // legend 30 above it. `canvas` outlives this.
  Plot(Canvas& canvas, const Eigen::AlignedBox2d& frame, const Axes& axes);

  // These take the data's units.
  void Draw(const Curve& curve, double width_px, Colour colour);
  void Dot(const Eigen::Vector2d& point, double diameter_px, Colour colour);
  void Fill(const Eigen::AlignedBox2d& box, Colour colour);
  // On a white plate, so that it can be read over anything.
  void Label(const Eigen::Vector2d& point, std::string_view text, const TextStyle& style);
  // What the frame shows.
  const Eigen::AlignedBox2d& range() const { return range_; }

  // Adds to the row above the frame.
  void Legend(std::string_view name, Colour colour);

 private:
  Eigen::Vector2d ToPixel(const Eigen::Vector2d& point) const;
  void DrawTicks(int axis);

  Canvas& canvas_;
  Eigen::AlignedBox2d frame_;
  Eigen::AlignedBox2d range_;
  double legend_x_;
};

}  // namespace pilotage
