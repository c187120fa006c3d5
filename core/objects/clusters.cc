#include "core/objects/clusters.h"

#include <algorithm>
#include <complex>
#include <numeric>

namespace pilotage::objects {
namespace {

constexpr float kGapM = 0.45F;  // between the returns of one thing
constexpr float kMaxStepM = 3;  // between two rays on a surface that they graze
constexpr float kMinReturns = 5;
constexpr float kMinHeightM = 0.7F;
constexpr float kMinSpanM = 0.25F;  // one ring alone may lie on a kerb or a slope
constexpr double kMinSquareness = 0.45;
constexpr double kMinSideM = 1.2;

int ClaimOf(const Column& column, std::span<const Claim> claims) {
  const auto claim = std::ranges::find_if(claims, [&](const Claim& each) {
    return each.region.contains(each.object_from_cloud * column.mean.place +
                                each.velocity * column.mean.age_s);
  });
  return claim == claims.end() ? -1 : static_cast<int>(claim - claims.begin());
}

bool Touch(const Column& a, const Column& b) {
  for (const Spot& mine : {a.ends[0], a.ends[1], a.mean}) {
    for (const Spot& theirs : {b.ends[0], b.ends[1], b.mean}) {
      if ((mine.place - theirs.place).squaredNorm() < Square(kGapM)) return true;
    }
  }
  return false;
}

// The sides of a box all have one direction once angles are multiplied by four. So the mean of the
// outline's chords gives the heading without a search, and its length tells how square it is.
void FitHeading(Cluster& cluster) {
  using Complex = std::complex<double>;
  // Without the wheels and whatever else shows under or over its sides.
  std::vector<Eigen::Vector2f> outline;
  for (const Column& column : cluster.columns) {
    if (column.foremost) outline.push_back(column.mean.place);
  }
  Complex heading = 0;
  double side_m = 0;
  for (const bool refining : {false, true}) {
    Complex sum = 0;
    double weights = 0;
    side_m = 0;
    for (std::size_t i = 2; i < outline.size(); ++i) {
      const Eigen::Vector2f chord = outline[i] - outline[i - 2];
      const double length_m = chord.norm();
      if (length_m < 0.1) continue;
      const Complex direction = Square(Square(Complex(chord.x(), chord.y()) / length_m));
      // Chords across a corner, or to something behind, are more than 11 degrees off.
      if (refining && (direction * std::conj(heading)).real() < 0.7) continue;
      const double weight = std::min(length_m, 1.5);
      sum += weight * direction;
      weights += weight;
      side_m += length_m / 2;
    }
    if (std::norm(sum) == 0) return;
    heading = sum / std::sqrt(std::norm(sum));
    if (!refining) cluster.squareness = std::sqrt(std::norm(sum)) / weights;
  }
  if (cluster.squareness < kMinSquareness || side_m < kMinSideM / 2) return;
  cluster.yaw_rad = std::arg(heading) / 4;
  cluster.yaw_sigma = (0.004 + 0.08 / side_m) / Square(cluster.squareness);
}

void Describe(Cluster& cluster) {
  std::vector<Column>& columns = cluster.columns;
  const Eigen::Vector2f ahead = columns.front().mean.place;
  const auto bearing = [&](const Column& column) {
    const float left = Leftward(ahead).dot(column.mean.place);
    const float forward = ahead.dot(column.mean.place);
    return std::copysign(1 - forward / (std::abs(left) + std::abs(forward) + 1e-9F), left);
  };
  // A branch may hang over a few of its columns.
  const auto tall = columns.end() - 1 - std::ssize(columns) / 5;
  std::ranges::nth_element(columns, tall, {}, &Column::high_m);
  cluster.height_m = tall->high_m;
  cluster.ground_z = tall->ground_z;
  std::ranges::sort(columns, {}, bearing);
  FitHeading(cluster);
}

bool Stands(const Cluster& cluster) {
  float returns = 0;
  float low_m = HUGE_VALF;
  float high_m = 0;
  Eigen::AlignedBox2f extent;
  for (const Column& column : cluster.columns) {
    returns += column.count;
    low_m = std::min(low_m, column.low_m);
    high_m = std::max(high_m, column.high_m);
    extent.extend(column.mean.place);
  }
  return returns >= kMinReturns && high_m > kMinHeightM && high_m - low_m > kMinSpanM &&
         extent.diagonal().norm() < kMaxLengthM + kMaxWidthM / 2;
}

bool FitsVehicle(const Cluster& cluster) {
  const Eigen::Rotation2Df turn(static_cast<float>(-cluster.yaw_rad));
  const Eigen::Vector2f size = Extent(cluster, Eigen::Isometry2f(turn)).sizes();
  return size.maxCoeff() < kMaxLengthM && size.minCoeff() < kMaxWidthM;
}

}  // namespace

Eigen::AlignedBox2f Extent(const Cluster& cluster, const Eigen::Isometry2f& frame_from_cloud) {
  Eigen::AlignedBox2f extent;
  for (const Column& column : cluster.columns) {
    for (const Spot& spot : {column.ends[0], column.ends[1], column.mean}) {
      extent.extend(frame_from_cloud * spot.place);
    }
  }
  return extent;
}

int ClusterFinder::Root(int column) {
  while (parent_[column] != column) column = parent_[column] = parent_[parent_[column]];
  return column;
}

void ClusterFinder::Join(int a, int b) {
  if (claim_of_[a] >= 0 || claim_of_[b] >= 0) return;
  const int root = Root(b);
  parent_[Root(a)] = root;
}

void ClusterFinder::JoinNeighbours(const std::vector<Column>& columns) {
  grid_.resize(Square(Cloud::kSide), -1);
  for (int i = 0; i < std::ssize(columns); ++i) grid_[columns[i].index] = i;
  // No obstacle is near the edge of the cloud.
  for (int i = 0; i < std::ssize(columns); ++i) {
    for (const int step : {1, Cloud::kSide - 1, Cloud::kSide, Cloud::kSide + 1}) {
      const int other = grid_[columns[i].index + step];
      if (other >= 0 && Touch(columns[i], columns[other])) Join(i, other);
    }
  }
  for (const Column& column : columns) grid_[column.index] = -1;
}

// Rays that graze a side land metres apart, but in even steps. An edge before something else makes
// one step alone.
void ClusterFinder::JoinAlongSlopes(const Horizon& horizon) {
  const auto step = [&](int bin) {
    const Horizon::Bin& from = horizon.At(bin);
    const Horizon::Bin& to = horizon.At(bin + 1);
    return from.column < 0 || to.column < 0 ? NAN : to.range_m - from.range_m;
  };
  for (int bin = 0; bin < Horizon::kBins; ++bin) {
    const float here = step(bin);
    const auto like = [&](float other) { return other / here > 0.35F && other / here < 8; };
    if (std::abs(here) < kMaxStepM &&
        (std::abs(here) < kGapM / 2 || like(step(bin - 1)) || like(step(bin + 1)))) {
      Join(horizon.At(bin).column, horizon.At(bin + 1).column);
    }
  }
}

std::vector<Cluster> ClusterFinder::Find(const Obstacles& obstacles, std::span<const Claim> claims,
                                         bool unclaimed_too) {
  const std::vector<Column>& columns = obstacles.columns;
  claim_of_.clear();
  for (const Column& column : columns) claim_of_.push_back(ClaimOf(column, claims));
  parent_.resize(columns.size());
  std::iota(parent_.begin(), parent_.end(), 0);
  if (unclaimed_too) {
    JoinNeighbours(columns);
    JoinAlongSlopes(*obstacles.horizon);
  }

  std::vector<Cluster> clusters;
  std::vector<int> cluster_of(columns.size() + claims.size(), -1);  // by root, then by claim
  for (int i = 0; i < std::ssize(columns); ++i) {
    const int claim = claim_of_[i];
    if (claim < 0 && !unclaimed_too) continue;
    int& cluster = cluster_of[claim < 0 ? Root(i) : columns.size() + claim];
    if (cluster < 0) {
      cluster = static_cast<int>(clusters.size());
      clusters.emplace_back().claim = claim;
    }
    clusters[cluster].columns.push_back(columns[i]);
  }
  std::erase_if(clusters, [](const Cluster& each) { return each.claim < 0 && !Stands(each); });
  for (Cluster& cluster : clusters) Describe(cluster);
  std::erase_if(clusters, [](const Cluster& each) { return each.claim < 0 && !FitsVehicle(each); });
  return clusters;
}

}  // namespace pilotage::objects
