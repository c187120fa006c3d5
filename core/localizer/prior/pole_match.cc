#include "core/localizer/prior/pole_match.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <optional>
#include <span>

#include <Eigen/LU>

namespace pilotage {
namespace {

constexpr float kMaxRangeM = 50;
// Wider than the pose's doubt, so that poles can also tell that the pose is wrong.
constexpr double kMinGateM = 0.9;
constexpr double kMaxGateM = 2;
constexpr float kNoiseMarginM = 0.08F;  // around a pole, for the noise of its returns
constexpr float kClearanceM = 0.25F;    // past that, nothing else may stand
constexpr double kRangeVariance = Square(0.025);
// What all returns of one pole share: the error of the map's circle.
constexpr double kFittedVariance = Square(0.012);
constexpr double kUnfittedVariance = Square(0.04);

// Returns as offsets from the map's axis. A mast at arm's length has more, which add nothing.
class Returns {
 public:
  void Add(const Eigen::Vector3f& offset) {
    if (size_ < points_.size()) points_[size_++] = offset;
  }
  std::span<Eigen::Vector3f> points() { return {points_.data(), size_}; }

 private:
  std::array<Eigen::Vector3f, 2048> points_;
  std::size_t size_ = 0;
};

// The returns on the thing nearest to the map's axis, unless it is wider than the pole.
std::span<Eigen::Vector3f> NearestCluster(std::span<Eigen::Vector3f> points, float radius) {
  if (points.empty()) return {};
  const Eigen::Vector2f seed =
      std::min_element(points.begin(), points.end(), [](const auto& a, const auto& b) {
        return a.template head<2>().squaredNorm() < b.template head<2>().squaredNorm();
      })->head<2>();
  const float width = 2 * radius + kNoiseMarginM;
  const auto within = [&](float distance) {
    return [=](const Eigen::Vector3f& point) { return (point.head<2>() - seed).norm() < distance; };
  };
  const auto end = std::partition(points.begin(), points.end(), within(width));
  const auto crowd = std::count_if(end, points.end(), within(width + kClearanceM));
  if (8 * crowd > end - points.begin()) return {};
  return {points.begin(), end};
}

struct Axis {
  Eigen::Vector2d offset;
  Eigen::Matrix2d covariance;
};

// The centre of a circle of known radius whose near side the points lie on.
std::optional<Axis> FitAxis(std::span<const Eigen::Vector3f> points, const Eigen::Vector2d& mean,
                            double radius, const Eigen::Vector2d& view) {
  const Eigen::Vector2d across(-view.y(), view.x());
  // Returns spread evenly over the visible width, which holds the axis sideways when they are few.
  const double evenness =
      std::min<double>(static_cast<double>(points.size()), 6) * 3 / Square(radius);
  Eigen::Vector2d centre = mean + view * radius * std::numbers::pi / 4;
  Eigen::Matrix2d hessian;
  double squares = 0;
  for (int iteration = 0; iteration < 4; ++iteration) {
    hessian = evenness * across * across.transpose();
    Eigen::Vector2d pull = hessian * (mean - centre);
    squares = 0;
    for (const Eigen::Vector3f& point : points) {
      const Eigen::Vector2d outward = point.head<2>().cast<double>() - centre;
      const Eigen::Vector2d normal =
          (outward.dot(across) * across - (std::abs(outward.dot(view)) + 1e-3) * view).normalized();
      const double miss = normal.dot(outward) - radius;
      hessian += normal * normal.transpose() / kRangeVariance;
      pull += normal * miss / kRangeVariance;
      squares += miss * miss;
    }
    centre += hessian.inverse() * pull;
  }
  if (!(squares < 4 * kRangeVariance * static_cast<double>(points.size()))) return std::nullopt;
  return Axis{centre, hessian.inverse() + kFittedVariance * Eigen::Matrix2d::Identity()};
}

std::optional<PoleSighting> Sight(const Cloud& cloud, const Pose& map_from_cloud, const Pole& pole,
                                  float gate) {
  const Eigen::Matrix3f rotation = map_from_cloud.linear().cast<float>();
  const Eigen::Vector3f centre = (pole.centre - map_from_cloud.translation()).cast<float>();
  const auto centre_z = static_cast<float>(pole.centre.z());
  const float radius = pole.radius_m > 0 ? pole.radius_m : 1.6F * pole.thickness_m;
  const float around = gate + 3 * radius + kNoiseMarginM + kClearanceM;
  Returns returns;
  cloud.VisitCells((rotation.transpose() * centre).head<2>(), around, [&](const Cloud::Cell& cell) {
    if (centre_z + (rotation * cell.mean - centre).z() < pole.bottom_m - kVoxelSizeM) return;
    cloud.VisitPoints(cell, [&](const Cloud::Point& point) {
      Eigen::Vector3f offset = rotation * point.position - centre;
      offset.head<2>() -= pole.lean * offset.z();
      const float z = centre_z + offset.z();
      if (z > pole.bottom_m + 0.05F && z < pole.top_m + 0.05F) returns.Add(offset);
    });
  });
  const std::span<const Eigen::Vector3f> points = NearestCluster(returns.points(), radius);
  if (points.size() < 2) return std::nullopt;
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  for (const Eigen::Vector3f& point : points) mean += point.cast<double>();
  mean /= static_cast<double>(points.size());
  if (mean.head<2>().norm() > gate + radius) return std::nullopt;

  std::optional<Axis> axis = Axis{
      mean.head<2>(), (kUnfittedVariance + Square(pole.thickness_m)) * Eigen::Matrix2d::Identity()};
  if (pole.radius_m > 0) {
    axis = FitAxis(points, mean.head<2>(), radius, centre.head<2>().cast<double>().normalized());
  }
  if (!axis) return std::nullopt;
  const Eigen::Vector3d from_centre(axis->offset.x(), axis->offset.y(), mean.z());
  return PoleSighting{&pole, centre.cast<double>() + from_centre, axis->offset, axis->covariance};
}

}  // namespace

void SightPoles(const Cloud& cloud, const Pose& map_from_cloud, const MapView& map,
                const Reach& reach, std::vector<PoleSighting>& sightings) {
  sightings.clear();
  for (const Pole& pole : map.poles()) {
    const double range = (pole.centre - map_from_cloud.translation()).head<2>().norm();
    if (range > kMaxRangeM || range < 2 * pole.radius_m + 0.1) continue;
    const double doubt = std::hypot(reach.head<2>().maxCoeff(), range * reach[5]);
    const auto gate = static_cast<float>(std::clamp(0.2 + 3 * doubt, kMinGateM, kMaxGateM));
    if (const auto sighting = Sight(cloud, map_from_cloud, pole, gate)) {
      sightings.push_back(*sighting);
    }
  }
}

}  // namespace pilotage
