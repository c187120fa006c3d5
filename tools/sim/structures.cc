#include "tools/sim/structures.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/geometry/pose.h"

namespace pilotage::sim {
namespace {

using Kind = Structure::Kind;
using Outline = std::vector<Eigen::Vector2d>;

constexpr double kPillarOffsetM = kLaneHalfWidthM + 1;
constexpr double kFirstRowOffsetM = kLaneHalfWidthM + 4.2;
constexpr double kRowPitchM = 2.65;
constexpr int kRows = 4;
constexpr double kContainerHeightM = 2.59;

// With 24 sides, a pillar is round to within a millimetre.
Outline Circle(const Eigen::Vector2d& centre, double radius_m) {
  constexpr int kSides = 24;
  Outline outline(kSides);
  for (int i = 0; i < kSides; ++i) {
    const double angle = 2 * std::numbers::pi * i / kSides;
    outline[i] = centre + radius_m * Eigen::Vector2d(std::cos(angle), std::sin(angle));
  }
  return outline;
}

Structure Moved(Structure structure, const Eigen::Vector2d& step) {
  for (Eigen::Vector2d& corner : structure.outline) corner += step;
  return structure;
}

class Builder {
 public:
  Builder(const Yard& yard, const Ground& ground) : yard_(yard), ground_(ground) {}

  // One side of a lane in one bay.
  void AddRoadside(int lane, int bay, double side, Random random) {
    const Eigen::Vector2d middle((bay + 0.5) * kBayLengthM, lane * kLanePitchM);
    const Eigen::Vector2d outward(0, side);
    AddPillar(middle + kPillarOffsetM * outward, random);
    if (yard_.periodic) return;
    if (bay % 3 == 1 && side > 0) {
      const Eigen::Vector2d place = middle + Eigen::Vector2d(-kBayLengthM / 2, 13);
      Add(Kind::kMast, Circle(place + random.Step(0, 1.5), 0.3), 24, 0.4F);
    }
    ++block_;
    for (const double half : {-1.0, 1.0}) {
      const bool on_cross_road = half < 0 ? bay == 0 : bay + 1 == yard_.bays;
      for (int row = 0; row < kRows && !on_cross_road; ++row) {
        const double offset = kFirstRowOffsetM + row * kRowPitchM;
        AddStack(middle + Eigen::Vector2d(6.4 * half, 0) + offset * outward, random);
      }
    }
  }

  // A workshop past one end of the lanes, a substation past the other, and the cross roads'
  // pillars.
  void AddEnds(Random random) {
    const double end = yard_.length_m();
    Add(Kind::kBuilding, Rectangle({-18, 19}, {9, 17}, 0.03), 7, 0.45F);
    Add(Kind::kBuilding, Rectangle({end + 17, -14}, {8, 6}, -0.2), 3.5, 0.3F);
    for (int lane = 0; lane + 1 < yard_.lanes; ++lane) {
      const double y = (lane + 0.5) * kLanePitchM;
      for (const double x : {0.0, end}) {
        for (const double side : {-1.0, 1.0}) AddPillar({x + side * kPillarOffsetM, y}, random);
      }
    }
  }

  std::vector<Structure> Finish() && { return std::move(structures_); }

 private:
  void AddPillar(const Eigen::Vector2d& planned, Random& random) {
    Add(Kind::kPillar, Circle(planned + random.Step(0, 0.45), 0.1), 1.5, 0.55F);
  }

  void AddStack(const Eigen::Vector2d& planned, Random& random) {
    if (random.Chance(0.15)) return;
    const Eigen::Vector2d centre = planned + random.Step(0, 0.06);
    const double yaw = random.Uniform(-1, 1) * Radians(0.3);
    const double tiers = std::floor(random.Uniform(1, 5));
    Add(Kind::kStack, Rectangle(centre, {12.19, 2.44}, yaw), tiers * kContainerHeightM,
        static_cast<float>(random.Uniform(0.15, 0.6)));
  }

  void Add(Kind kind, Outline outline, double height_m, float reflectivity) {
    const auto is_bare = [&](const Eigen::Vector2d& corner) {
      return corner.x() > yard_.bare_from_m && corner.x() < yard_.bare_to_m;
    };
    if (std::any_of(outline.begin(), outline.end(), is_bare)) return;
    Structure structure{kind, std::move(outline), 0, reflectivity, block_};
    structure.top_m = ground_.HeightAt(structure.Centre()) + height_m;
    structures_.push_back(std::move(structure));
  }

  const Yard& yard_;
  const Ground& ground_;
  int block_ = 0;
  std::vector<Structure> structures_;
};

}  // namespace

Outline Rectangle(const Eigen::Vector2d& centre, const Eigen::Vector2d& size, double yaw_rad) {
  Outline outline = {{-0.5, -0.5}, {0.5, -0.5}, {0.5, 0.5}, {-0.5, 0.5}};
  for (Eigen::Vector2d& corner : outline) {
    corner = centre + Eigen::Rotation2Dd(yaw_rad) * corner.cwiseProduct(size).eval();
  }
  return outline;
}

Eigen::Vector2d Structure::Centre() const {
  Eigen::Vector2d sum = Eigen::Vector2d::Zero();
  for (const Eigen::Vector2d& corner : outline) sum += corner;
  return sum / static_cast<double>(outline.size());
}

bool Structure::Covers(const Eigen::Vector2d& place, double margin_m) const {
  Eigen::Vector2d from = outline.back();
  for (const Eigen::Vector2d& to : outline) {
    const Eigen::Vector2d edge = to - from;
    const double slack = margin_m == 0 ? 0 : margin_m * edge.norm();
    if (edge.x() * (place.y() - from.y()) + slack < edge.y() * (place.x() - from.x())) return false;
    from = to;
  }
  return true;
}

Structure PutUp(const Object& object, const Ground& ground) {
  constexpr double kHighestRoofM = 1.6;  // a LiDAR's height, and the fall of the ground
  const Footprint& footprint = object.footprint;
  return {.kind = Kind::kObject,
          .outline = footprint.round
                         ? Circle(footprint.centre, footprint.size.x() / 2)
                         : Rectangle(footprint.centre, footprint.size, footprint.yaw_rad),
          .top_m = ground.HeightAt(footprint.centre) + object.height_m,
          .reflectivity = object.reflectivity,
          .roofed = object.height_m < kHighestRoofM};
}

std::vector<Structure> AfterWorks(std::vector<Structure> structures, const Works& works,
                                  const Ground& ground) {
  for (const Eigen::Vector2d& place : works.cleared) {
    std::erase_if(structures, [&](const Structure& each) { return each.Covers(place); });
  }
  for (const Object& object : works.objects) structures.push_back(PutUp(object, ground));
  return structures;
}

std::vector<Structure> BuildStructures(const Yard& yard, const Ground& ground,
                                       const Random& random) {
  Builder builder(yard, ground);
  for (int lane = 0; lane < yard.lanes; ++lane) {
    for (int bay = 0; bay < yard.bays; ++bay) {
      const Random here = yard.periodic ? random : random.Fork("lane", lane).Fork("bay", bay);
      for (const int side : {-1, 1}) builder.AddRoadside(lane, bay, side, here.Fork("side", side));
    }
  }
  if (!yard.periodic) builder.AddEnds(random.Fork("ends"));
  return std::move(builder).Finish();
}

std::vector<Structure> Restack(const std::vector<Structure>& surveyed, const Random& random) {
  Random each = random.Fork("each");
  // Pillars take their fates in turn, so that even a small yard has some of each.
  int turn = static_cast<int>(each.Uniform(0, 10));
  std::vector<Structure> now;
  for (const Structure& structure : surveyed) {
    if (structure.kind == Kind::kStack) {
      if (each.Chance(0.25)) continue;
      Random block = random.Fork("block", structure.block);
      now.push_back(block.Chance(0.5) ? Moved(structure, block.Step(0.2, 0.7)) : structure);
      continue;
    }
    const int fate = structure.kind == Kind::kPillar ? turn++ % 10 : -1;
    if (fate == 0) continue;
    now.push_back(fate == 3 ? Moved(structure, each.Step(0.3, 0.9)) : structure);
    if (fate == 7) {
      const Outline post = Circle(structure.Centre() + each.Step(0.35, 0.8), 0.07);
      now.push_back({Kind::kPost, post, structure.top_m + 0.3, 0.5F});
    }
  }
  return now;
}

}  // namespace pilotage::sim
