#include "core/localizer/edges/rings.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/geometry/pose.h"

namespace pilotage {
namespace {

constexpr std::size_t kSamples = 256;
constexpr std::size_t kMinPoints = 32;
constexpr double kMostShare = 0.8;

// Elevation is measured by its sine, in bins of 0.03 degrees.
constexpr int kBinsPerUnit = 2000;
constexpr int kMargin = 4;  // bins
constexpr int kBins = 2 * (kBinsPerUnit + kMargin) + 1;
constexpr int kMaxRingBins = 16;
constexpr std::uint32_t kPeakOverValley = 20;

constexpr float kRingSineTolerance = 0.0015F;
// A beam that starts this far from the frame's origin changes its elevation with its range.
constexpr float kMaxBeamOffsetM = 0.25F;

constexpr float kMinStepRad = static_cast<float>(Radians(0.02));
constexpr float kMaxStepRad = static_cast<float>(Radians(1.2));

RingPoint ToRingPoint(const LidarPoint& point) {
  return {point.position, point.position.norm(), point.age_s};
}

// |sin a - sin b| < tolerance + offset * |1 / range a - 1 / range b|, without the divisions.
bool OnOneRing(const RingPoint& a, const RingPoint& b) {
  return std::abs(a.position.z() * b.range_m - b.position.z() * a.range_m) <
         kRingSineTolerance * a.range_m * b.range_m +
             kMaxBeamOffsetM * std::abs(a.range_m - b.range_m);
}

bool ComeRingByRing(std::span<const LidarPoint> points) {
  int pairs = 0;
  int level = 0;
  for (std::size_t i = 1; i < points.size(); i += (points.size() / kSamples) | 1U, ++pairs) {
    const RingPoint a = ToRingPoint(points[i - 1]);
    const RingPoint b = ToRingPoint(points[i]);
    const Eigen::Vector3f turn = b.position / b.range_m - a.position / a.range_m;
    level += static_cast<int>(std::abs(turn.z()) < 0.3F * turn.head<2>().norm());
  }
  return level > kMostShare * pairs;
}

}  // namespace

std::span<const Ring> RingSorter::Sort(std::span<const LidarPoint> points) {
  rings_.clear();
  if (points.size() < kMinPoints) return {};
  points_.resize(points.size());
  if (ComeRingByRing(points)) {
    CutAtElevationSteps(points);
  } else {
    GatherByElevation(points);
  }
  return rings_;
}

void RingSorter::CutAtElevationSteps(std::span<const LidarPoint> points) {
  std::ranges::transform(points, points_.begin(), ToRingPoint);
  std::size_t first = 0;
  for (std::size_t i = 1; i <= points.size(); ++i) {
    if (i < points.size() && OnOneRing(points_[i - 1], points_[i])) continue;
    rings_.emplace_back(&points_[first], i - first);
    first = i;
  }
}

void RingSorter::GatherByElevation(std::span<const LidarPoint> points) {
  places_.resize(points.size());
  counts_.assign(kBins, 0);
  for (std::size_t i = 0; i < points.size(); ++i) {
    const float range_m = points[i].position.norm();
    const float sine = points[i].position.z() / range_m;
    // The first bin is in no ring. A point at the origin has no sine.
    const int bin = std::abs(sine) <= 1 ? static_cast<int>((sine + 1) * kBinsPerUnit) + kMargin : 0;
    places_[i] = {range_m, bin};
    ++counts_[bin];
  }
  LayOutRings();
  for (std::size_t i = 0; i < points.size(); ++i) {
    const int ring = ring_of_bin_[places_[i].bin];
    if (ring == 0) continue;
    points_[next_[ring - 1]++] = {points[i].position, places_[i].range_m, points[i].age_s};
  }
}

// A ring is a narrow run of bins between valleys of the histogram.
void RingSorter::LayOutRings() {
  const auto in_valley = [&](int bin) {
    return counts_[bin] == 0 ||
           counts_[bin] * kPeakOverValley <
               std::ranges::max(std::span(counts_).subspan(bin - kMargin, 2 * kMargin + 1));
  };
  ring_of_bin_.assign(kBins, 0);
  next_.clear();
  std::size_t used = 0;
  for (int bin = kMargin; bin < kBins - kMargin; ++bin) {
    const int first = bin;
    std::size_t count = 0;
    while (!in_valley(bin)) count += counts_[bin++];
    if (count == 0 || bin - first > kMaxRingBins) continue;
    rings_.emplace_back(&points_[used], count);
    next_.push_back(used);
    used += count;
    std::fill(&ring_of_bin_[first], &ring_of_bin_[bin], static_cast<std::uint16_t>(rings_.size()));
  }
}

std::optional<Firing> RingSorter::MeasureFiring() const {
  std::array<float, kSamples> steps;
  std::size_t count = 0;
  std::size_t anticlockwise = 0;
  const std::size_t stride = points_.size() / kSamples + 1;
  for (const Ring& ring : rings_) {
    for (std::size_t i = stride; i < ring.size() && count < kSamples; i += stride) {
      const Eigen::Vector2f a = ring[i - 1].position.head<2>();
      const Eigen::Vector2f b = ring[i].position.head<2>();
      const float step = std::atan2(a.x() * b.y() - a.y() * b.x(), a.dot(b));
      if (!(std::abs(step) > kMinStepRad)) continue;  // a second echo of the same shot
      anticlockwise += static_cast<std::size_t>(step > 0);
      steps[count++] = std::abs(step);
    }
  }
  if (count < kMinPoints) return std::nullopt;
  const auto share = [&](auto part) {
    return static_cast<float>(part) / static_cast<float>(count);
  };
  if (share(std::max(anticlockwise, count - anticlockwise)) < kMostShare) return std::nullopt;

  // Lost returns lengthen the steps, so the true one is among the shortest.
  const std::span<float> sample(steps.data(), count);
  std::nth_element(sample.begin(), sample.begin() + std::ssize(sample) / 16, sample.end());
  const float step = sample[count / 16];
  if (step > kMaxStepRad) return std::nullopt;
  return Firing{
      .step_rad = 2 * anticlockwise > count ? step : -step,
      .kept_share = share(std::ranges::count_if(sample, [&](float s) { return s < 1.5F * step; }))};
}

}  // namespace pilotage
