#include "core/objects/sides.h"

#include <algorithm>
#include <optional>

namespace pilotage::objects {
namespace {

constexpr float kFaceDepthM = 0.25F;
constexpr float kMinFaceM = 0.6F;
constexpr double kFaceSigmaM = 0.025;
constexpr double kSmallSigmaM = 0.06;
constexpr double kHalfHiddenSigmaM = 0.25;
constexpr float kMaxSpacingM = 0.8F;  // between the bins of the horizon, along a side

// The cluster as seen along one side's normal.
class Profile {
 public:
  Profile(const Cluster& cluster, const Eigen::Vector2f& normal, const Eigen::Vector2f& velocity)
      : cluster_(cluster), normal_(normal), speed_(normal.dot(velocity)) {
    for (const Column& column : cluster.columns) {
      furthest_mean_m_ = std::max(furthest_mean_m_, Reach(column.mean));
      for (const Spot& spot : {column.ends[0], column.ends[1], column.mean}) {
        if (Reach(spot) > furthest_m_) furthest_m_ = Reach(spot), furthest_ = spot;
      }
    }
  }

  const Spot& furthest() const { return furthest_; }

  // If the side is turned to the LiDAR, and returns lie along it.
  std::optional<Side> Face() const {
    if (normal_.dot(furthest_.place) > 0) return std::nullopt;
    std::vector<Spot> spots;
    Eigen::AlignedBox1f along;
    for (const Column& column : cluster_.columns) {
      if (Reach(column.mean) < furthest_mean_m_ - kFaceDepthM) continue;
      spots.push_back(column.mean);
      for (const Spot& end : column.ends) {
        along.extend(Eigen::Matrix<float, 1, 1>(Leftward(normal_).dot(end.place)));
      }
    }
    if (spots.size() < 2 || along.sizes()[0] < kMinFaceM) return std::nullopt;
    // The median, as the columns at its corners take in the next side.
    const auto middle = spots.begin() + std::ssize(spots) / 2;
    std::ranges::nth_element(spots, middle, {}, [&](const Spot& spot) { return Reach(spot); });
    return Side{*middle, kFaceSigmaM + (furthest_mean_m_ - Reach(*middle)) / 2};
  }

  // If rays pass just beyond the last return. The true end is somewhere before the next ray.
  std::optional<Side> End(const Horizon& horizon) const {
    const Eigen::Vector2f& place = furthest_.place;
    const float across = std::abs(Leftward(normal_).dot(place));
    if (Horizon::kBinRad * place.squaredNorm() >= kMaxSpacingM * across) return std::nullopt;
    const float spacing_m = Horizon::kBinRad * place.squaredNorm() / across;
    if (!horizon.SeesThrough(place + (0.15F + 2.5F * spacing_m) * normal_)) return std::nullopt;
    return Side{{place + spacing_m / 4 * normal_, furthest_.age_s}, kFaceSigmaM + spacing_m / 2};
  }

 private:
  float Reach(const Spot& spot) const { return normal_.dot(spot.place) + speed_ * spot.age_s; }

  const Cluster& cluster_;
  Eigen::Vector2f normal_;
  float speed_;
  Spot furthest_;
  float furthest_m_ = -HUGE_VALF;
  float furthest_mean_m_ = -HUGE_VALF;
};

}  // namespace

bool StandsClear(const Cluster& cluster, const Horizon& horizon) {
  const auto clear = [&](const Eigen::Vector2f& edge, float way) {
    return horizon.SeesThrough(edge + way * Leftward(edge) * (0.15F / edge.norm() + 0.022F));
  };
  return clear(cluster.columns.front().ends[0].place, -1) &&
         clear(cluster.columns.back().ends[1].place, 1);
}

std::array<Side, kSides> MeasureSides(const Cluster& cluster, const Horizon& horizon,
                                      double yaw_rad, const Eigen::Vector2f& velocity, bool small) {
  const Eigen::Matrix2d axes = Eigen::Rotation2Dd(yaw_rad).matrix();
  const double sigma_m = small && StandsClear(cluster, horizon) ? kSmallSigmaM : kHalfHiddenSigmaM;
  std::array<Side, kSides> sides;
  for (int side = 0; side < kSides; ++side) {
    const Profile profile(cluster, (axes * NormalOf(side)).cast<float>(), velocity);
    std::optional<Side> measured = small ? Side{profile.furthest(), sigma_m} : profile.Face();
    if (!measured) measured = profile.End(horizon);
    sides[side] = measured.value_or(Side{profile.furthest()});
  }
  return sides;
}

}  // namespace pilotage::objects
