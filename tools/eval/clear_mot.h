// Scores tracked objects against the true ones by CLEAR MOT, an instant at a time.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "core/objects/object.h"

namespace pilotage {

inline constexpr double kDefaultWithinM = 1.5;

// The counts are of objects in frames: one that is missed in ten frames is ten misses.
struct MotScore {
  std::int64_t frames = 0;
  std::int64_t pairs = 0;
  std::int64_t misses = 0;
  std::int64_t false_tracks = 0;
  std::int64_t switches = 0;  // pairs in which the true object's track is not its last one
  // Sums over the pairs.
  double distance_m = 0;
  double speed_error_mps = 0;  // of its magnitude
  std::int64_t right_states = 0;

  std::int64_t owed() const { return pairs + misses; }
  // Nothing if nothing is owed.
  std::optional<double> mota() const;
  std::optional<double> recall() const;
  // Means, and nothing without pairs.
  std::optional<double> motp_m() const;
  std::optional<double> mean_speed_error_mps() const;
  std::optional<double> right_state_share() const;
};

class ClearMot {
 public:
  // A pair's centres are at most `within_m` apart, seen from above. Classes do not count.
  explicit ClearMot(double within_m = kDefaultWithinM) : within_m_(within_m) {}

  // The next frame, in which each side has an id at most once. The last frame's pairs are kept
  // while they hold; the rest make as many pairs as they can, at the least total distance.
  // Returns the place in `tracks` of each true object's partner, or -1.
  std::vector<int> Add(std::span<const Object> tracks, std::span<const Object> truth);

  const MotScore& score() const { return score_; }

 private:
  struct Partner {
    std::int64_t id = 0;
    std::int64_t frame = 0;  // in which they were last paired
  };

  std::vector<int> Pair(std::span<const Object> tracks, std::span<const Object> truth) const;

  double within_m_;
  MotScore score_;
  std::map<std::int64_t, Partner> partners_;  // by true id
};

}  // namespace pilotage
