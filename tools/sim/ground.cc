#include "tools/sim/ground.h"

#include <cmath>
#include <numbers>

namespace pilotage::sim {
namespace {

using Mark = Ground::Mark;

constexpr double kTurn = 2 * std::numbers::pi;
constexpr double kMarginM = 24;
constexpr double kCellM = 2;
constexpr double kHalfLineM = 0.075;
constexpr float kAsphalt = 0.14F;

float WornPaint(Random& random) { return static_cast<float>(random.Uniform(0.5, 0.8)); }

// Repairs are rectangles along the road, lighter or darker than it. Stains are dark ellipses.
void AddWear(double length_m, Random& random, std::vector<Mark>& marks) {
  for (int i = 0; i < 12; ++i) {
    Mark mark;
    mark.centre = Eigen::Vector2d{random.Uniform(0, length_m), random.Uniform(-18, 18)};
    mark.round = i >= 4;
    if (mark.round) {
      mark.half_size = Eigen::Vector2d{random.Uniform(0.3, 1.4), random.Uniform(0.2, 0.7)};
      mark.reflectivity = static_cast<float>(random.Uniform(0.03, 0.09));
      mark.direction = random.Step(1, 1);
    } else {
      mark.half_size = Eigen::Vector2d{random.Uniform(0.8, 3), random.Uniform(0.5, 1.6)};
      mark.reflectivity = static_cast<float>(random.Uniform(0.07, 0.3));
    }
    marks.push_back(mark);
  }
}

// Strokes across the outer part of the road, some with a block where a slot's number would be.
void AddSlotMarks(double length_m, double side, Random& random, std::vector<Mark>& marks) {
  double x = random.Uniform(0.5, 4);
  while (x < length_m - 1.5) {
    const double half = random.Uniform(0.7, 1.3);
    marks.push_back({{x, side * (kLaneHalfWidthM - half)}, {0.1, half}, WornPaint(random)});
    if (random.Chance(0.4)) {
      marks.push_back({{x + 0.9, side * (kLaneHalfWidthM - 0.9)}, {0.35, 0.25}, WornPaint(random)});
    }
    x += random.Uniform(3.5, 9);
  }
}

// The marks of a stretch of road that runs along x from the origin.
std::vector<Mark> RoadMarks(double length_m, Random random) {
  std::vector<Mark> marks;
  AddWear(length_m, random, marks);
  for (const double side : {-1.0, 1.0}) {
    marks.push_back(
        {{length_m / 2, side * kLaneHalfWidthM}, {length_m / 2, kHalfLineM}, WornPaint(random)});
    for (int dash = 0; 7 * dash + 5 < length_m; ++dash) {
      marks.push_back({{7 * dash + 3.5, side * 2.7}, {1.5, kHalfLineM}, WornPaint(random)});
    }
    AddSlotMarks(length_m, side, random, marks);
  }
  return marks;
}

std::vector<Mark> YardMarks(const Yard& yard, const Random& random) {
  std::vector<Mark> marks;
  const auto add_road = [&](const Eigen::Vector2d& start, double heading_rad, double length_m,
                            const Random& road_random) {
    const Eigen::Rotation2Dd turn(heading_rad);
    for (Mark mark : RoadMarks(length_m, road_random)) {
      mark.centre = start + turn * mark.centre;
      mark.direction = turn * mark.direction;
      marks.push_back(mark);
    }
  };
  for (int lane = 0; lane < yard.lanes; ++lane) {
    const double y = lane * kLanePitchM;
    for (int bay = 0; bay < yard.bays; ++bay) {
      add_road({bay * kBayLengthM, y}, 0, kBayLengthM,
               yard.periodic ? random : random.Fork("lane", lane).Fork("bay", bay));
    }
    if (lane + 1 == yard.lanes) break;
    for (const int end : {0, 1}) {
      add_road({end * yard.length_m(), y + kLaneHalfWidthM}, kTurn / 4,
               kLanePitchM - 2 * kLaneHalfWidthM, random.Fork("cross road", 2 * lane + end));
    }
  }
  return marks;
}

bool Covers(const Mark& mark, const Eigen::Vector2d& place) {
  const Eigen::Vector2d offset = place - mark.centre;
  const Eigen::Array2d local(offset.dot(mark.direction),
                             offset.y() * mark.direction.x() - offset.x() * mark.direction.y());
  if (!(local.abs() <= mark.half_size.array()).all()) return false;
  return !mark.round || (local / mark.half_size.array()).square().sum() <= 1;
}

}  // namespace

Eigen::AlignedBox2d YardArea(const Yard& yard) {
  return {Eigen::Vector2d(-kMarginM, -kMarginM),
          Eigen::Vector2d(yard.length_m() + kMarginM, yard.width_m() + kMarginM)};
}

Ground::Ground(const Yard& yard, const std::vector<Paint>& paint, const Random& random)
    : area_(YardArea(yard)),
      cell_counts_((area_.sizes() / kCellM).cast<int>().array() + 1),
      cells_(cell_counts_.prod()) {
  for (const Mark& mark : YardMarks(yard, random.Fork("paint"))) Lay(mark);
  for (const auto& [footprint, reflectivity] : paint) {
    const Eigen::Vector2d size(footprint.size.x(), footprint.size[footprint.round ? 0 : 1]);
    const Eigen::Vector2d direction(std::cos(footprint.yaw_rad), std::sin(footprint.yaw_rad));
    Lay({footprint.centre, size / 2, reflectivity, direction, footprint.round});
  }
  if (yard.periodic) return;

  // Falls of up to 1 % to a drain beside each lane, a slow fall along the lanes, and settlement.
  Random relief = random.Fork("relief");
  waves_.push_back({{0, kTurn / kLanePitchM}, 1.9, 0.06});
  waves_.push_back({{kTurn / 190, 0}, relief.Uniform(0, kTurn), 0.12});
  for (int i = 0; i < 4; ++i) {
    waves_.push_back({relief.Step(kTurn / 50, kTurn / 20), relief.Uniform(0, kTurn), 0.01});
  }
}

double Ground::HeightAt(const Eigen::Vector2d& place) const {
  double height = 0;
  for (const Wave& wave : waves_) {
    height += wave.amplitude_m * std::sin(wave.wavenumber.dot(place) + wave.phase);
  }
  return height;
}

float Ground::ReflectivityAt(const Eigen::Vector2d& place) const {
  if (!area_.contains(place)) return kAsphalt;
  const Eigen::Vector2i cell = CellAt(place);
  const std::vector<Mark>& marks = cells_[cell.x() + cell.y() * cell_counts_.x()];
  for (auto mark = marks.rbegin(); mark != marks.rend(); ++mark) {
    if (Covers(*mark, place)) return mark->reflectivity;
  }
  return kAsphalt;
}

void Ground::Lay(const Mark& mark) {
  const Eigen::Vector2d along = mark.direction.cwiseAbs();
  const Eigen::Vector2d reach = mark.half_size.x() * along + mark.half_size.y() * along.reverse();
  const Eigen::Vector2i first = CellAt((mark.centre - reach).cwiseMax(area_.min()));
  const Eigen::Vector2i last = CellAt((mark.centre + reach).cwiseMin(area_.max()));
  for (int y = first.y(); y <= last.y(); ++y) {
    for (int x = first.x(); x <= last.x(); ++x) cells_[x + y * cell_counts_.x()].push_back(mark);
  }
}

Eigen::Vector2i Ground::CellAt(const Eigen::Vector2d& place) const {
  return ((place - area_.min()) / kCellM).cast<int>();
}

}  // namespace pilotage::sim
