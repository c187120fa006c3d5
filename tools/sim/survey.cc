#include "tools/sim/survey.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pilotage::sim {
namespace {

constexpr double kSpacingM = 0.1;
constexpr float kNoiseM = 0.015F;
// A wall cannot be seen through a narrower gap.
constexpr double kNarrowestGapM = 0.6;
// The ground is surveyed in squares, each with its own list of what stands on it.
constexpr double kSquareM = 4;

Eigen::AlignedBox2d Surroundings(const Structure& structure) {
  Eigen::AlignedBox2d box;
  for (const Eigen::Vector2d& corner : structure.outline) box.extend(corner);
  return {(box.min().array() - kNarrowestGapM).matrix(),
          (box.max().array() + kNarrowestGapM).matrix()};
}

class Surveyor {
 public:
  Surveyor(const Ground& ground, const std::vector<Structure>& structures, Random random)
      : ground_(ground), random_(random) {
    for (const Structure& each : structures) structures_.emplace_back(Surroundings(each), &each);
  }

  void AddGround(const Eigen::AlignedBox2d& square) {
    const std::vector<const Structure*> near = Near(square);
    const Eigen::Array2i counts = (square.sizes() / kSpacingM).array().round().cast<int>();
    for (int row = 0; row < counts.y(); ++row) {
      for (int column = 0; column < counts.x(); ++column) {
        const Eigen::Vector2d cell{column + random_.Uniform(), row + random_.Uniform()};
        const Eigen::Vector2d place = square.min() + kSpacingM * cell;
        const auto covers = [&](const Structure* each) { return each->Covers(place); };
        const auto cover = std::find_if(near.begin(), near.end(), covers);
        if (cover == near.end()) {
          Add(place, ground_.HeightAt(place), ground_.ReflectivityAt(place));
        } else if ((*cover)->roofed) {
          Add(place, (*cover)->top_m, (*cover)->reflectivity);
        }
      }
    }
  }

  void AddWalls(const Structure& structure) {
    const std::vector<const Structure*> near = Near(Surroundings(structure));
    Eigen::Vector2d from = structure.outline.back();
    for (const Eigen::Vector2d& to : structure.outline) {
      AddWall(structure, from, to, near);
      from = to;
    }
  }

  std::vector<MapPoint> Finish() && { return std::move(points_); }

 private:
  std::vector<const Structure*> Near(const Eigen::AlignedBox2d& area) const {
    std::vector<const Structure*> near;
    for (const auto& [box, structure] : structures_) {
      if (box.intersects(area)) near.push_back(structure);
    }
    return near;
  }

  // In upright strips, each from the top of whatever stands in front of it.
  void AddWall(const Structure& structure, const Eigen::Vector2d& from, const Eigen::Vector2d& to,
               const std::vector<const Structure*>& near) {
    const Eigen::Vector2d edge = to - from;
    const Eigen::Vector2d outward = Eigen::Vector2d(edge.y(), -edge.x()).normalized();
    const int strips = static_cast<int>(std::ceil(edge.norm() / kSpacingM));
    const double rise = kSpacingM * kSpacingM / (edge.norm() / strips);
    for (int strip = 0; strip < strips; ++strip) {
      const Eigen::Vector2d foot = from + (strip + 0.5) / strips * edge;
      double bottom = ground_.HeightAt(foot);
      for (const Structure* other : near) {
        if (other->Covers(foot + kNarrowestGapM * outward)) bottom = std::max(bottom, other->top_m);
      }
      for (int step = 0;; ++step) {
        const double height = bottom + (step + random_.Uniform()) * rise;
        if (height > structure.top_m) break;
        Add(foot + random_.Uniform(-0.5, 0.5) / strips * edge, height, structure.reflectivity);
      }
    }
  }

  // The survey's intensities run to 100, and so are on another scale than the vehicle's.
  void Add(const Eigen::Vector2d& place, double height_m, float reflectivity) {
    const Eigen::Vector3d position{place.x() + random_.QuickNormal(kNoiseM),
                                   place.y() + random_.QuickNormal(kNoiseM),
                                   height_m + random_.QuickNormal(kNoiseM)};
    points_.push_back({position, std::max(0.F, 100 * reflectivity + random_.QuickNormal(2))});
  }

  const Ground& ground_;
  Random random_;
  std::vector<std::pair<Eigen::AlignedBox2d, const Structure*>> structures_;
  std::vector<MapPoint> points_;
};

}  // namespace

std::vector<MapPoint> SurveyYard(const Yard& yard, const Ground& ground,
                                 const std::vector<Structure>& structures, Random random) {
  Surveyor surveyor(ground, structures, random);
  const Eigen::AlignedBox2d area = YardArea(yard);
  for (int row = 0; row * kSquareM < area.sizes().y(); ++row) {
    for (int column = 0; column * kSquareM < area.sizes().x(); ++column) {
      const Eigen::Vector2d corner = area.min() + kSquareM * Eigen::Vector2d(column, row);
      const Eigen::AlignedBox2d square(corner, corner + Eigen::Vector2d::Constant(kSquareM));
      surveyor.AddGround(square.intersection(area));
    }
  }
  for (const Structure& structure : structures) {
    if (yard.stacks_in_map || structure.kind != Structure::Kind::kStack) {
      surveyor.AddWalls(structure);
    }
  }
  return std::move(surveyor).Finish();
}

}  // namespace pilotage::sim
