// A way through waypoints with rounded corners, and the smoothed steps that it is made of.
#pragma once

#include <vector>

#include <Eigen/Core>

namespace pilotage::sim {

// Rises from 0 at x = 0 to 1 at x = width, with two continuous derivatives.
double Step(double x, double width);
// The integral of Step().
double Ramp(double x, double width);

class Path {
 public:
  struct Point {
    Eigen::Vector2d place;
    // The change of place for a metre along. It is shorter than 1 in a corner, which slows a
    // vehicle.
    Eigen::Vector2d tangent;
  };

  // At least two waypoints, neighbours distinct. After the last, the path goes straight on, or with
  // `loop` back to the first. It is laid out for `length_m`.
  Path(const std::vector<Eigen::Vector2d>& waypoints, bool loop, double corner_length_m,
       double length_m);

  Point At(double along_m) const;

 private:
  // Where the direction changes.
  struct Corner {
    double along_m = 0;
    Eigen::Vector2d change;
  };

  Point start_;
  double corner_length_m_;
  std::vector<Corner> corners_;
};

}  // namespace pilotage::sim
