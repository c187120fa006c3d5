// Which copies of the yard differ from the survey, and when.
#pragma once

namespace pilotage {

// These have changed for good, and the server may not publish that. So their evidence piles up, as
// that of any change does for the half hour that a server waits by default.
inline bool IsFrozen(int copy) { return copy % 5 == 4; }

// The others take turns to change, or to change back.
inline bool IsChanged(int copy, int copies, double since_start_s) {
  constexpr double kTurnS = 10;
  constexpr double kChangedAtStart = 3;
  const double rounds = (since_start_s / kTurnS + kChangedAtStart - copy) / copies;
  return IsFrozen(copy) || (rounds > 0 && static_cast<int>(rounds) % 2 == 0);
}

}  // namespace pilotage
