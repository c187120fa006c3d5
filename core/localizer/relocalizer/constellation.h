// Finds where a pattern of landmarks lies among the poles of a whole site.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "core/geometry/pose.h"
#include "core/map/pole.h"

namespace pilotage {

// A way to lay the landmarks on the map.
struct Placement {
  Eigen::Isometry2d map_from_odom = Eigen::Isometry2d::Identity();

  double score = 0;  // up to kPoleScore for each landmark, less the further it is from a pole
};

inline constexpr double kPoleScore = 4;
// In kPoleScore: more than two poles can score. Two fit anywhere among pillars that stand in rows.
inline constexpr double kThreePoles = 2.2;

class Constellations {
 public:
  explicit Constellations(std::span<const Pole> poles);

  std::size_t size() const { return poles_.size(); }
  // Scores a placement as it is.
  Placement Judge(std::span<const Eigen::Vector2d> landmarks,
                  const Eigen::Isometry2d& map_from_odom) const;
  // Calls `visit` with each placement that puts `anchor.first` on one of the poles `from` to `to`,
  // and `anchor.second` on another, fitted to all the landmarks that it matches.
  void Find(std::span<const Eigen::Vector2d> landmarks, std::pair<int, int> anchor,
            std::size_t from, std::size_t to,
            const std::function<void(const Placement&)>& visit) const;

 private:
  template <typename Visit>
  void VisitPoles(const Eigen::Vector2d& centre, double radius, const Visit& visit) const;
  const Eigen::Vector2d* Nearest(const Eigen::Vector2d& place, double radius) const;
  Eigen::Isometry2d Refit(std::span<const Eigen::Vector2d> landmarks,
                          const Eigen::Isometry2d& rough) const;

  std::vector<Eigen::Vector2d> poles_;
  absl::flat_hash_map<std::pair<int, int>, std::vector<std::size_t>> squares_;
};

// The pairs of landmarks from which to search, the best first.
std::vector<std::pair<int, int>> ChooseAnchors(std::span<const Eigen::Vector2d> landmarks);

}  // namespace pilotage
