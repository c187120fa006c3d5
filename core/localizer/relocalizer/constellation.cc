#include "core/localizer/relocalizer/constellation.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace pilotage {
namespace {

constexpr double kSquareM = 16;
constexpr double kLandmarkSigmaM = 0.07;
constexpr double kLengthToleranceM = 0.22;
// Two landmarks fix the heading only roughly, so the others are first sought further out.
constexpr double kRoughMatchM = 0.6;
constexpr double kMatchM = 0.2;
constexpr double kMinAnchorM = 5;
constexpr double kMaxAnchorM = 50;
constexpr std::size_t kMaxAnchors = 16;

int SquareOf(double coordinate) { return static_cast<int>(std::floor(coordinate / kSquareM)); }

double Cross(const Eigen::Vector2d& a, const Eigen::Vector2d& b) {
  return a.x() * b.y() - a.y() * b.x();
}

using Pair = std::pair<Eigen::Vector2d, Eigen::Vector2d>;  // a landmark and its pole

// The rigid motion that fits the pairs best.
Eigen::Isometry2d Fit(std::span<const Pair> pairs) {
  Pair mean = {Eigen::Vector2d::Zero(), Eigen::Vector2d::Zero()};
  for (const auto& [landmark, pole] : pairs) {
    mean.first += landmark / static_cast<double>(pairs.size());
    mean.second += pole / static_cast<double>(pairs.size());
  }
  double sine = 0;
  double cosine = 0;
  for (const auto& [landmark, pole] : pairs) {
    sine += Cross(landmark - mean.first, pole - mean.second);
    cosine += (landmark - mean.first).dot(pole - mean.second);
  }
  return Eigen::Translation2d(mean.second) * Eigen::Rotation2Dd(std::atan2(sine, cosine)) *
         Eigen::Translation2d(-mean.first);
}

}  // namespace

Constellations::Constellations(std::span<const Pole> poles) {
  for (const Pole& pole : poles) {
    squares_[{SquareOf(pole.centre.x()), SquareOf(pole.centre.y())}].push_back(poles_.size());
    poles_.emplace_back(pole.centre.head<2>());
  }
}

template <typename Visit>
void Constellations::VisitPoles(const Eigen::Vector2d& centre, double radius,
                                const Visit& visit) const {
  for (int x = SquareOf(centre.x() - radius); x <= SquareOf(centre.x() + radius); ++x) {
    for (int y = SquareOf(centre.y() - radius); y <= SquareOf(centre.y() + radius); ++y) {
      const auto square = squares_.find(std::pair(x, y));
      if (square == squares_.end()) continue;
      for (const std::size_t index : square->second) visit(poles_[index]);
    }
  }
}

const Eigen::Vector2d* Constellations::Nearest(const Eigen::Vector2d& place, double radius) const {
  const Eigen::Vector2d* nearest = nullptr;
  double least = Square(radius);
  VisitPoles(place, radius, [&](const Eigen::Vector2d& pole) {
    if ((pole - place).squaredNorm() >= least) return;
    least = (pole - place).squaredNorm();
    nearest = &pole;
  });
  return nearest;
}

Placement Constellations::Judge(std::span<const Eigen::Vector2d> landmarks,
                                const Eigen::Isometry2d& map_from_odom) const {
  Placement placement{map_from_odom};
  for (const Eigen::Vector2d& landmark : landmarks) {
    const Eigen::Vector2d place = map_from_odom * landmark;
    const Eigen::Vector2d* pole = Nearest(place, kMatchM);
    if (pole == nullptr) continue;

    placement.score +=
        std::max(0.0, kPoleScore - (*pole - place).squaredNorm() / (2 * Square(kLandmarkSigmaM)));
  }
  return placement;
}

// Fits to all rough matches, leaving out the worst until the rest are close.
Eigen::Isometry2d Constellations::Refit(std::span<const Eigen::Vector2d> landmarks,
                                        const Eigen::Isometry2d& rough) const {
  std::vector<Pair> pairs;
  for (const Eigen::Vector2d& landmark : landmarks) {
    if (const auto* pole = Nearest(rough * landmark, kRoughMatchM)) {
      pairs.emplace_back(landmark, *pole);
    }
  }
  while (pairs.size() > 2) {
    Eigen::Isometry2d fitted = Fit(pairs);
    const auto miss = [&](const Pair& pair) { return (fitted * pair.first - pair.second).norm(); };
    const auto worst =
        std::max_element(pairs.begin(), pairs.end(),
                         [&](const Pair& a, const Pair& b) { return miss(a) < miss(b); });
    if (miss(*worst) < 0.7 * kMatchM) return fitted;
    pairs.erase(worst);
  }
  return rough;
}

void Constellations::Find(std::span<const Eigen::Vector2d> landmarks, std::pair<int, int> anchor,
                          std::size_t from, std::size_t to,
                          const std::function<void(const Placement&)>& visit) const {
  const Eigen::Vector2d& first = landmarks[anchor.first];
  const Eigen::Vector2d& second = landmarks[anchor.second];
  const double length = (second - first).norm();
  for (std::size_t i = from; i < to; ++i) {
    VisitPoles(poles_[i], length + kLengthToleranceM, [&](const Eigen::Vector2d& other) {
      if (std::abs((other - poles_[i]).norm() - length) > kLengthToleranceM) return;
      const std::array<Pair, 2> pairs = {{{first, poles_[i]}, {second, other}}};
      visit(Judge(landmarks, Refit(landmarks, Fit(pairs))));
    });
  }
}

std::vector<std::pair<int, int>> ChooseAnchors(std::span<const Eigen::Vector2d> landmarks) {
  // Neighbours in rank first, so that no one landmark, which may be missing from the map, is in
  // all.
  std::vector<std::pair<int, int>> anchors;
  const int count = static_cast<int>(landmarks.size());
  for (int sum = 1; sum < 2 * count; ++sum) {
    for (int i = (sum - 1) / 2; i >= 0 && sum - i < count && sum - 2 * i <= 4; --i) {
      const double length = (landmarks[i] - landmarks[sum - i]).norm();
      if (length < kMinAnchorM || length > kMaxAnchorM || anchors.size() == kMaxAnchors) continue;
      anchors.emplace_back(i, sum - i);
    }
  }
  return anchors;
}

}  // namespace pilotage
