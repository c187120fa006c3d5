#include "core/localizer/ground/ground_returns.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace pilotage {
namespace {

constexpr std::size_t kSweeps = 5;
constexpr double kMaxGapS = 0.35;  // over a longer one, odometry would blur the paint
// A sweep from nearer to the one before adds nothing. So a vehicle that stops keeps what it saw.
constexpr double kMinSpacingM = 0.1;
constexpr float kReturnsPerCell = 5;
constexpr std::size_t kMaxReturns = 6000;
constexpr float kMaxSigmaZM = 0.07F;  // a kerb passes, a wall does not
constexpr float kHeadroomM = 1.5F;
constexpr float kMinRingReturns = 20;

bool IsGround(const Cloud& cloud, const Cloud::Cell& cell) {
  if (cell.mean.z() > 0 || cell.variances.z() > Square(kMaxSigmaZM)) return false;
  if (cell.mean.head<2>().squaredNorm() > Square(kGroundRangeM - kVoxelSizeM)) return false;
  if (!cell.stacked) return true;
  bool alone = true;
  cloud.VisitCells(cell.mean.head<2>(), 0, [&](const Cloud::Cell& other) {
    const float above = other.mean.z() - cell.mean.z();
    alone = alone && (std::abs(above) < 2 * kMaxSigmaZM || above > kHeadroomM);
  });
  return alone;
}

// Range stands in for the ring, which a sweep does not tell.
void RemoveRingMeans(std::vector<GroundReturn>& returns) {
  struct Sum {
    float count = 0;
    float contrast = 0;
  };
  std::array<Sum, static_cast<int>(kGroundRangeM) + 2> rings{};
  const auto ring_of = [&](const GroundReturn& each) -> Sum& {
    return rings[static_cast<int>(each.position.head<2>().norm())];
  };
  float mean = 0;
  for (const GroundReturn& each : returns) {
    Sum& ring = ring_of(each);
    ring = {ring.count + 1, ring.contrast + each.contrast};
    mean += each.contrast / static_cast<float>(returns.size());
  }
  for (GroundReturn& each : returns) {
    const Sum& ring = ring_of(each);
    each.contrast -= (ring.contrast + kMinRingReturns * mean) / (ring.count + kMinRingReturns);
  }
}

}  // namespace

void GroundReturns::Add(TimeNs time, const Cloud& cloud) {
  if (Seconds(time - std::exchange(time_, time)) > kMaxGapS) sweeps_.clear();
  const std::size_t count = sweeps_.size();
  const auto place = [&](std::size_t i) { return sweeps_[i].odom_from_cloud.translation(); };
  if (count < 2 || (place(count - 1) - place(count - 2)).norm() >= kMinSpacingM) {
    sweeps_.push_back(count < kSweeps ? Sweep() : std::move(sweeps_.front()));
    if (count == kSweeps) sweeps_.pop_front();
  }
  std::vector<GroundReturn>& returns = sweeps_.back().returns;
  returns.clear();
  for (const Cloud::Cell& cell : cloud.cells()) {
    if (!IsGround(cloud, cell)) continue;
    const float share = std::min(1.F, kReturnsPerCell / cell.count);
    float due = 0.5F;
    cloud.VisitPoints(cell, [&](const Cloud::Point& point) {
      due += share;
      if (due < 1 || returns.size() == kMaxReturns) return;
      due -= 1;
      const bool usable = point.intensity > 0 && std::isfinite(point.intensity);
      returns.push_back({point.position, usable ? std::sqrt(point.intensity) : 0});
    });
  }
  RemoveRingMeans(returns);
}

void GroundReturns::Place(const Pose& odom_from_cloud) {
  if (!sweeps_.empty()) sweeps_.back().odom_from_cloud = odom_from_cloud;
}

void GroundReturns::Gather(const Pose& odom_from_cloud, std::vector<GroundReturn>& returns) const {
  returns.clear();
  if (!sweeps_.empty()) returns = sweeps_.back().returns;
  for (std::size_t i = 0; i + 1 < sweeps_.size(); ++i) {
    const Eigen::Isometry3f now_from_then =
        (odom_from_cloud.inverse() * sweeps_[i].odom_from_cloud).cast<float>();
    for (const auto& [position, contrast] : sweeps_[i].returns) {
      returns.push_back({now_from_then * position, contrast});
    }
  }
}

}  // namespace pilotage
