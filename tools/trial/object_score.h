// How well the traffic of a simulated drive was tracked.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "core/objects/object.h"
#include "tools/eval/clear_mot.h"
#include "tools/eval/trajectory_error.h"
#include "tools/sim/road_user.h"
#include "tools/sim/structures.h"
#include "tools/trial/share.h"

namespace pilotage {

// A true object is owed while its centre is this near to the base and it gives any return.
inline constexpr double kOwedWithinM = 30;
inline constexpr double kTrackPieceM = 5;

// One instant, in the true map frame. The localizer's own error has been taken out.
struct JudgedObjects {
  TimeNs time = 0;
  Eigen::Vector2d base = Eigen::Vector2d::Zero();
  std::vector<Object> found;
  std::vector<sim::TrueObject> truth;
};

// Over the instants at which true objects were owed. All but the first two are of those tracked.
struct TrackFigures {
  Share tracked;
  Share found_creeping;  // called moving, of what moves but never at 0.3 m/s
  Share right_state;
  Share right_class;
  std::vector<double> speed_errors_mps;  // the length of the velocity's error
  ErrorStatistics centre_m;
  // Of the motion over each kTrackPieceM under one id, for a metre.
  ErrorStatistics drift, turn_drift_deg;
  int id_switches = 0;

  // NaN without any.
  double MeanSpeedError() const;
  double SpeedErrorAt(double quantile) const;
};

struct FollowedObject {
  Object first;  // the truth, when it was first owed
  TimeNs from = 0;
  TimeNs to = 0;
  double returns = 0;             // mean
  std::vector<std::int64_t> ids;  // of its tracks, in turn
  TrackFigures figures;
};

// A track that was called moving, at any range, where there was no true mover.
struct FalseMover {
  enum class On : std::uint8_t { kStructure, kStandingObject, kNothing };

  On on = On::kNothing;
  Object first;
  double range_m = 0;  // at first
  TimeNs from = 0;
  TimeNs to = 0;
  int instants = 0;
};

struct ObjectScore {
  TrackFigures vehicles;
  TrackFigures people;
  std::map<std::int64_t, FollowedObject> each;  // by true id
  std::vector<FalseMover> false_movers;
  // Of all that was owed, paired by centres. Tracks of what was not owed are left out.
  MotScore mot;

  int CountFalseMovers(FalseMover::On on) const;
};

// A track and a true object may pair if their footprints are within half a metre, as a detector
// that has seen one face does not know where the centre is.
ObjectScore ScoreObjects(std::span<const JudgedObjects> drive,
                         std::span<const sim::Structure> structures);

}  // namespace pilotage
