// Which copies of the yard differ from the survey, and when.
#pragma once

namespace pilotage {

struct SiteChanges {
  // These have changed for good, and the server may not publish that. So their evidence piles up,
  // as that of any change does for the half hour that a server waits by default.
  bool IsFrozen(int copy) const { return (copy + 1) * frozen / copies > copy * frozen / copies; }

  // The others take turns to change, or to change back.
  bool IsChanged(int copy, double since_start_s) const {
    constexpr double kTurnS = 10;
    constexpr double kChangedAtStart = 3;
    const double rounds = (since_start_s / kTurnS + kChangedAtStart - copy) / copies;
    return IsFrozen(copy) || (rounds > 0 && static_cast<int>(rounds) % 2 == 0);
  }

  int copies = 1;
  int frozen = 0;  // spread evenly among them
};

}  // namespace pilotage
