#include "core/objects/ground_planes.h"

#include <algorithm>

#include "core/objects/plan.h"

namespace pilotage::objects {
namespace {

constexpr float kNearM = 15;
constexpr std::size_t kMinNearCells = 20;
constexpr float kMaxRoughnessM = 0.06F;
// A cell with another this far above it is the foot of something.
constexpr float kMinStepM = 0.15F;
constexpr float kMaxStepM = 1.6F;
// The band in which cells count as ground: at first, in each ring, and in the last iteration.
constexpr float kSeedBandM = 0.5F;
constexpr std::array<float, 4> kRingBandsM = {0.25F, 0.3F, 0.4F, 0.55F};
constexpr float kBandM = 0.12F;
constexpr int kIterations = 3;
constexpr float kMinNormalZ = 0.95F;

// Null if it is not flat or something stands on it.
const Cloud::Cell* BareLowest(const Cloud& cloud, const Cloud::Cell& newest) {
  const Cloud::Cell* lowest = &newest;
  cloud.VisitColumn(newest, [&](const Cloud::Cell& cell) {
    if (cell.layer < lowest->layer) lowest = &cell;
  });
  bool bare = lowest->variances.z() < Square(kMaxRoughnessM);
  cloud.VisitColumn(newest, [&](const Cloud::Cell& cell) {
    const float step_m = cell.mean.z() - lowest->mean.z();
    if (step_m > kMinStepM && step_m < kMaxStepM) bare = false;
  });
  return bare ? lowest : nullptr;
}

}  // namespace

int GroundPlanes::PatchOf(const Eigen::Vector2f& place) {
  int ring = -1;
  for (const float start_m : kRingStartsM) ring += place.squaredNorm() >= Square(start_m) ? 1 : 0;
  return ring * kSectors + SectorOf(place, kSectors);
}

void GroundPlanes::GatherLows(const Cloud& cloud) {
  near_lows_.clear();
  for (std::vector<Eigen::Vector3f>& lows : lows_) lows.clear();
  cloud.VisitColumns([&](const Cloud::Cell& newest) {
    const float squared_range = newest.mean.head<2>().squaredNorm();
    if (squared_range > Square(kPerceptionRangeM)) return;
    const Cloud::Cell* lowest = BareLowest(cloud, newest);
    if (lowest == nullptr) return;
    lows_[PatchOf(lowest->mean.head<2>())].push_back(lowest->mean);
    if (squared_range < Square(kNearM)) near_lows_.push_back(lowest->mean);
  });
}

GroundPlanes::Plane GroundPlanes::Refined(Plane plane, const Moments& anchors,
                                          const std::vector<Eigen::Vector3f>& lows, float band_m) {
  float count = anchors.count;
  for (int iteration = 1; iteration <= kIterations; ++iteration) {
    Moments moments = anchors;
    for (const Eigen::Vector3f& low : lows) {
      if (std::abs(low.z() - plane.At(low.head<2>())) < band_m) moments.Add(low);
    }
    if (moments.count == count || moments.count < anchors.count + 3) break;
    count = moments.count;
    const Eigen::Vector3f normal = Decompose(moments.Covariance()).axes.col(0);
    if (!(std::abs(normal.z()) > kMinNormalZ)) break;
    plane = {-normal.head<2>() / normal.z(), normal.dot(moments.Mean()) / normal.z()};
    band_m = std::max(kBandM, band_m / 2);
  }
  return plane;
}

bool GroundPlanes::Fit(const Cloud& cloud) {
  GatherLows(cloud);
  if (near_lows_.size() < kMinNearCells) return false;
  // Roofs and decks are above the ground, and only a few reflections below it.
  const auto seed = near_lows_.begin() + std::ssize(near_lows_) / 4;
  std::ranges::nth_element(near_lows_, seed, {}, [](const auto& low) { return low.z(); });
  const Plane near = Refined({.height = seed->z()}, {}, near_lows_, kSeedBandM);

  // A patch may hold one ring of returns or none. So it starts from its inner neighbour's plane,
  // and is hinged to it at their border.
  for (int sector = 0; sector < kSectors; ++sector) {
    const Eigen::Rotation2Df turn(static_cast<float>(Radians(360.0 * (sector + 0.5) / kSectors)));
    const Eigen::Vector2f outward = turn * Eigen::Vector2f::UnitX();
    Plane plane = near;
    for (std::size_t ring = 0; ring < kRingStartsM.size(); ++ring) {
      Moments anchors;
      for (const float along : {kRingStartsM[ring] - 3, kRingStartsM[ring]}) {
        for (const float side : {-3.F, 3.F}) {
          const Eigen::Vector2f place = along * outward + side * Leftward(outward);
          anchors.Add({place.x(), place.y(), plane.At(place)});
        }
      }
      const std::size_t patch = ring * kSectors + sector;
      planes_[patch] = plane = Refined(plane, anchors, lows_[patch], kRingBandsM[ring]);
    }
  }
  return true;
}

}  // namespace pilotage::objects
