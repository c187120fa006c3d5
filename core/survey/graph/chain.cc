#include "core/survey/graph/chain.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <Eigen/LU>

#include "core/localizer/state.h"
#include "core/survey/graph/information.h"
#include "core/survey/graph/registration.h"

namespace pilotage::survey::graph {
namespace {

constexpr double kSubmapM = 15;
constexpr double kScanStepM = 1;
// Less than this is the jitter of a vehicle at rest.
constexpr double kMinMoveM = 0.05;
constexpr TimeNs kMaxDisorder = 1'500'000'000;

// The least error of odometry from one submap to the next, and that of a whole drive's `up`.
struct Noise {
  double shift_m;
  double turn_rad;
  double up_rad;
};
constexpr Noise kInertial = {0.004, 1e-4, 0.002};
constexpr Noise kLidarOnly = {0.03, 1.5e-3, 0.05};
// Its error in a direction in which the scene gives no hold.
constexpr double kBlindM = 0.15;
constexpr double kBlindRad = 0.005;

void Level(GraphDrive& drive) {
  if (!drive.up) return;
  const Eigen::Vector3d up = drive.up->normalized();
  const Eigen::Vector3d axis = up.cross(Eigen::Vector3d::UnitZ());
  const Eigen::Vector3d unit = axis.norm() > 0 ? axis.normalized() : Eigen::Vector3d::UnitX();
  const Pose level = MakePose(Exp(std::atan2(axis.norm(), up.z()) * unit), Eigen::Vector3d::Zero());
  for (Path::Point& point : drive.path.points)
    point.world_from_base = level * point.world_from_base;
}

// Odometry is doubted by as much as its two submaps disagree with it, and where they cannot tell.
Link OdometryBetween(const Submap& from, const Submap& to, int to_node, const Noise& noise) {
  const Pose moved = LevelPose(to.origin - from.origin, 0);
  const Registration check = Register(from.features, to.features, moved);
  Matrix6d covariance = CovarianceOf(check.information, Variances(kBlindM, kBlindRad));
  const Vector6d miss = covariance * check.information * Minus(check.target_from_source, moved);
  covariance.diagonal() += miss.cwiseAbs2() + Variances(noise.shift_m, noise.turn_rad);
  return {to_node - 1, to_node, moved, covariance.inverse()};
}

}  // namespace

Chain::Chain(GraphDrive drive, int first_node) : drive_(std::move(drive)), first_node_(first_node) {
  Level(drive_);
  Eigen::Vector3d last = drive_.path.points.front().world_from_base.translation();
  double distance_m = 0;
  for (const Path::Point& point : drive_.path.points) {
    const double moved_m = (point.world_from_base.translation() - last).norm();
    if (moved_m > kMinMoveM) {
      distance_m += moved_m;
      last = point.world_from_base.translation();
    }
    distances_m_.push_back(distance_m);
  }
  Cut();
}

void Chain::Cut() {
  const std::vector<Path::Point>& points = drive_.path.points;
  const double most = std::min(distances_m_.back() / kSubmapM, static_cast<double>(points.size()));
  const int count = std::max(2, static_cast<int>(std::lround(most)));
  const auto reaching = [&](double submaps) {
    return std::ranges::lower_bound(distances_m_, submaps / count * distances_m_.back()) -
           distances_m_.begin();
  };
  for (int i = 0; i < count; ++i) {
    const auto middle = reaching(i + 0.5);
    submaps_.push_back({points[reaching(i)].time, points[middle].time, distances_m_[middle],
                        points[middle].world_from_base.translation(), Features()});
  }
}

double Chain::DistanceAt(TimeNs time) const {
  const std::vector<Path::Point>& points = drive_.path.points;
  const auto after = std::ranges::lower_bound(points, time, {}, &Path::Point::time);
  return distances_m_[std::min(after - points.begin(), std::ssize(points) - 1)];
}

int Chain::SubmapAt(TimeNs time) const {
  const auto after = std::ranges::upper_bound(submaps_, time, {}, &Submap::start);
  return std::max(0, static_cast<int>(after - submaps_.begin()) - 1);
}

bool Chain::Wants(TimeNs time, int lidar) const {
  const std::vector<Path::Point>& points = drive_.path.points;
  if (time < points.front().time || time > points.back().time) return false;
  const auto last = last_steps_.find(lidar);
  return SubmapAt(time) >= closed_ &&
         (last == last_steps_.end() || DistanceAt(time) >= (last->second + 1) * kScanStepM);
}

void Chain::Add(const Scan& scan) {
  if (!Wants(scan.time, scan.lidar)) return;
  last_steps_[scan.lidar] = static_cast<int>(DistanceAt(scan.time) / kScanStepM);
  const int index = SubmapAt(scan.time);
  drafts_[index].Add(scan, LevelPose(-submaps_[index].origin, 0) * drive_.path.At(scan.time));
  CloseUpTo(SubmapAt(scan.time - kMaxDisorder));
}

void Chain::Close() { CloseUpTo(static_cast<int>(submaps_.size())); }

void Chain::CloseUpTo(int index) {
  for (; closed_ < index; ++closed_) {
    const auto draft = drafts_.extract(closed_);
    if (draft) submaps_[closed_].features = draft.mapped().Finish();
  }
}

void Chain::AddTo(Network& network) const {
  const Noise& noise = drive_.up ? kInertial : kLidarOnly;
  // The nodes share one measurement of gravity.
  const double tilt_sigma_rad = noise.up_rad * std::sqrt(submaps_.size());
  for (int node = first_node(); node < end_node(); ++node) {
    network.nodes.push_back({LevelPose(submap(node).origin, 0), tilt_sigma_rad});
    if (node == first_node()) continue;
    network.odometry.push_back(OdometryBetween(submap(node - 1), submap(node), node, noise));
  }
}

void Chain::Place(const Pose& map_from_drive, Network& network) const {
  for (int node = first_node(); node < end_node(); ++node) {
    network.nodes[node].pose = map_from_drive * LevelPose(submap(node).origin, 0);
    network.nodes[node].placed = true;
  }
}

Blend Chain::BlendAt(TimeNs time) const {
  const double distance_m = DistanceAt(time);
  const auto after = std::ranges::upper_bound(submaps_.begin() + 1, submaps_.end() - 1, distance_m,
                                              {}, &Submap::distance_m);
  const Submap& before = *std::prev(after);
  const double span_m = std::max(after->distance_m - before.distance_m, kMinMoveM);
  const int node = first_node_ + static_cast<int>(after - submaps_.begin());
  return {node - 1, node, std::clamp((distance_m - before.distance_m) / span_m, 0.0, 1.0)};
}

Path Chain::Corrected(const Network& network) const {
  Path path = drive_.path;
  for (Path::Point& point : path.points) {
    const auto placed_by = [&](int node) -> Pose {
      return network.nodes[node].pose * LevelPose(-submap(node).origin, 0) * point.world_from_base;
    };
    const Blend blend = BlendAt(point.time);
    const Pose early = placed_by(blend.before);
    point.world_from_base = Plus(early, blend.share * Minus(placed_by(blend.after), early));
  }
  return path;
}

}  // namespace pilotage::survey::graph
