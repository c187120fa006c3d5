#include "core/localizer/graph/pose_graph.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace pilotage {
namespace {

using graph::Node;
using graph::OdometrySample;

constexpr size_t kWindowNodes = 10;
constexpr double kNodePeriodS = 0.48;  // so that jitter does not skip the sweep at half a second
constexpr size_t kMaxSweepsPerNode = 512;  // 32 LiDARs at 30 Hz; any more are ignored
constexpr double kMaxCoordinateM = 1e9;
constexpr double kFixedSigmaM = 0.2;
constexpr double kFixedSigmaRad = Radians(0.3);
// Until its pose is fixed the graph is free to wander. Past this, the matches' linearization no
// longer holds there, and it begins again.
constexpr double kMaxStrayM = 3;
constexpr double kMaxStrayRad = Radians(5);

bool IsSane(const Pose& pose) {
  return pose.linear().allFinite() && pose.translation().norm() < kMaxCoordinateM;
}

bool IsFixed(const Matrix6d& covariance) {
  return covariance(0, 0) + covariance(1, 1) < Square(kFixedSigmaM) &&
         covariance(kRotation + 2, kRotation + 2) < Square(kFixedSigmaRad);
}

TimeNs NodeTime(const Node& node) { return node.sweeps.front().time; }

graph::OdometryFactor OdometryFrom(const Node& node, TimeNs time, const Pose& odom_from_base) {
  return {node.sweeps.front().odom_from_base.inverse() * odom_from_base,
          Seconds(time - NodeTime(node))};
}

// Where the node and the odometry since put the base.
Pose Carried(const Node& node, const Pose& odom_from_base) {
  return node.state.map_from_base * (node.sweeps.front().odom_from_base.inverse() * odom_from_base);
}

bool HasStrayed(const Pose& estimate, const Pose& linearization) {
  const Vector6d offset = Minus(estimate, linearization);
  return offset.head<3>().norm() > kMaxStrayM || offset.tail<3>().norm() > kMaxStrayRad;
}

Pose Blend(const Pose& from, TimeNs from_time, const Pose& to, TimeNs to_time, TimeNs time) {
  return Plus(from, Seconds(time - from_time) / Seconds(to_time - from_time) * Minus(to, from));
}

}  // namespace

PoseInformation AboutBase(const PoseInformation& match, const Pose& map_from_cloud,
                          const Pose& map_from_base) {
  Matrix6d cloud_by_base = Matrix6d::Identity();
  cloud_by_base.topRightCorner<3, 3>() =
      Hat(map_from_base.translation() - map_from_cloud.translation());
  return {cloud_by_base.transpose() * match.hessian * cloud_by_base,
          cloud_by_base.transpose() * match.gradient};
}

PoseGraph::PoseGraph(const std::optional<Pose>& base_from_imu) {
  window_.base_from_imu = base_from_imu;
}

void PoseGraph::AddImu(const ImuSample& sample) {
  if (!window_.base_from_imu) return;
  // A span ends at the newest node, and joins the next solve.
  if (auto span = imu_.Add(sample)) {
    window_.nodes[window_.nodes.size() - 2].imu.emplace(*std::move(span), *window_.base_from_imu);
  }
}

void PoseGraph::AddSweep(TimeNs time, const Pose& odom_from_base, const Pose& map_from_base,
                         const PoseInformation& match) {
  auto& nodes = window_.nodes;
  if (!IsSane(odom_from_base) || !IsSane(map_from_base)) return;
  if (!nodes.empty() && time < nodes.back().sweeps.back().time) return;
  if (!covariance_ && !nodes.empty() &&
      HasStrayed(Carried(nodes.back(), odom_from_base), map_from_base))
    Reset();

  const bool is_node = nodes.empty() || Seconds(time - NodeTime(nodes.back())) >= kNodePeriodS;
  if (is_node) {
    AddNode(time, odom_from_base, map_from_base);
  } else if (nodes.back().sweeps.size() < kMaxSweepsPerNode) {
    nodes.back().sweeps.push_back({time, odom_from_base});
  } else {
    return;
  }
  Node& node = nodes.back();
  if (const auto factor = graph::MatchFactor::Make(match, map_from_base, node.state.map_from_base,
                                                   OdometryFrom(node, time, odom_from_base))) {
    node.matches.push_back(*factor);
  }
  if (is_node) Smooth();
}

void PoseGraph::Reset() { *this = PoseGraph(window_.base_from_imu); }

std::optional<Pose> PoseGraph::MapFromOdom() const {
  if (!covariance_) return std::nullopt;
  return Carried(window_.nodes.back(), Pose::Identity());
}

std::optional<Pose> PoseGraph::MapFromBaseAt(TimeNs time) const {
  const auto& nodes = window_.nodes;
  if (!covariance_ || time < NodeTime(nodes.front()) || time > nodes.back().sweeps.back().time) {
    return std::nullopt;
  }
  const auto next = std::ranges::upper_bound(nodes, time, {}, NodeTime);
  const Node& node = *std::prev(next);
  const auto later = std::ranges::upper_bound(node.sweeps, time, {}, &OdometrySample::time);
  const OdometrySample& before = *std::prev(later);
  Pose odom_from_base = before.odom_from_base;
  if (before.time < time) {
    const OdometrySample& after = later == node.sweeps.end() ? next->sweeps.front() : *later;
    odom_from_base = Blend(odom_from_base, before.time, after.odom_from_base, after.time, time);
  }
  if (next == nodes.end()) return Carried(node, odom_from_base);
  return Blend(Carried(node, odom_from_base), NodeTime(node), Carried(*next, odom_from_base),
               NodeTime(*next), time);
}

std::optional<Eigen::Matrix2d> PoseGraph::HorizontalCovariance() const { return covariance_; }

void PoseGraph::AddNode(TimeNs time, const Pose& odom_from_base, const Pose& map_from_base) {
  Node node;
  node.sweeps.push_back({time, odom_from_base});
  if (window_.nodes.empty()) {
    node.state.map_from_base = map_from_base;
    graph::Open(window_, std::move(node));
  } else {
    Node& last = window_.nodes.back();
    last.odometry = OdometryFrom(last, time, odom_from_base);
    node.state.map_from_base = Carried(last, odom_from_base);
    if (window_.base_from_imu) {
      // The mean velocity since the last node: near enough that the robust loss keeps the IMU.
      const Pose& mount = *window_.base_from_imu;
      node.state.velocity =
          (mount.inverse() * last.odometry->start_from_end * mount).translation() /
          Seconds(time - NodeTime(last));
      if (window_.nodes.size() == 1) last.state.velocity = node.state.velocity;
    }
    window_.nodes.push_back(std::move(node));
  }
  imu_.CutAt(time, window_.calibration.head<6>());
}

void PoseGraph::Smooth() {
  const bool sound = window_.nodes.size() <= kWindowNodes || graph::MarginalizeOldest(window_);
  if (sound) graph::Optimize(window_);
  const std::optional<Matrix6d> covariance =
      sound ? graph::NewestCovariance(window_) : std::nullopt;
  if (!covariance) {
    Reset();
  } else if (covariance_ || IsFixed(*covariance)) {
    covariance_ = covariance->topLeftCorner<2, 2>();
  }
}

}  // namespace pilotage
