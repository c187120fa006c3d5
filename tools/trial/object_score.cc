#include "tools/trial/object_score.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>
#include <numeric>
#include <optional>
#include <utility>

#include "core/objects/assignment.h"

namespace pilotage {
namespace {

using Corners = std::vector<Eigen::Vector2d>;
using On = FalseMover::On;

constexpr double kTouchM = 0.5;
constexpr double kFastestCreepMps = 0.3;
constexpr double kNewPartnerCost = 100;  // more than any two centres are apart, so that pairs last
constexpr double kUnpairedCost = 1000;

Corners FootprintOf(const Object& object) {
  return sim::Rectangle(object.box.centre.head<2>(), object.box.size.head<2>(), object.box.yaw_rad);
}

// Whether all of `other` is more than kTouchM outside one side of `own`.
bool SideParts(const Corners& own, const Corners& other) {
  Eigen::Vector2d from = own.back();
  for (const Eigen::Vector2d& to : own) {
    const Eigen::Vector2d outward =
        Eigen::Vector2d(to.y() - from.y(), from.x() - to.x()).normalized();
    const auto beyond = [&](const Eigen::Vector2d& corner) {
      return outward.dot(corner - to) > kTouchM;
    };
    if (std::all_of(other.begin(), other.end(), beyond)) return true;
    from = to;
  }
  return false;
}

bool Touch(const Corners& a, const Corners& b) { return !SideParts(a, b) && !SideParts(b, a); }

Eigen::Vector2d PlaceOf(const Object& object) { return object.box.centre.head<2>(); }

bool InRange(const Object& object, const JudgedObjects& now) {
  return (PlaceOf(object) - now.base).norm() <= kOwedWithinM;
}

bool IsOwed(const sim::TrueObject& truth, const JudgedObjects& now) {
  return truth.returns > 0 && InRange(truth.object, now);
}

// A true object and its track at one instant.
struct Pair {
  Object truth;
  Object found;
};

void AddPair(const Pair& pair, TrackFigures& figures) {
  figures.right_state.Add(pair.found.moving == pair.truth.moving);
  figures.right_class.Add(pair.found.kind == pair.truth.kind);
  figures.speed_errors_mps.push_back((pair.found.velocity - pair.truth.velocity).norm());
  figures.centre_m.Add((PlaceOf(pair.found) - PlaceOf(pair.truth)).norm());
}

double LengthOf(const Pair& from, const Pair& to) {
  return (PlaceOf(to.truth) - PlaceOf(from.truth)).norm();
}

// A box turned by half a turn is the same box.
void AddPiece(const Pair& from, const Pair& to, TrackFigures& figures) {
  const auto offset = [](const Pair& pair) -> Eigen::Vector2d {
    return PlaceOf(pair.found) - PlaceOf(pair.truth);
  };
  const auto turn = [](const Pair& pair) {
    return pair.found.box.yaw_rad - pair.truth.box.yaw_rad;
  };
  figures.drift.Add((offset(to) - offset(from)).norm() / LengthOf(from, to));
  figures.turn_drift_deg.Add(Degrees(std::remainder(turn(to) - turn(from), std::numbers::pi)) /
                             LengthOf(from, to));
}

class Scorer {
 public:
  Scorer(std::span<const JudgedObjects> drive, std::span<const sim::Structure> structures)
      : structures_(structures) {
    for (const JudgedObjects& now : drive) {
      for (const sim::TrueObject& truth : now.truth) {
        double& fastest = histories_[truth.object.id].fastest_mps;
        fastest = std::max(fastest, truth.object.velocity.norm());
      }
    }
  }

  void Add(const JudgedObjects& now) {
    const std::vector<int> partners = PairUp(now);
    for (std::size_t i = 0; i < now.truth.size(); ++i) {
      const Object* found = partners[i] < 0 ? nullptr : &now.found[partners[i]];
      if (IsOwed(now.truth[i], now)) AddOwed(now.time, now.truth[i], found);
      if (found != nullptr) histories_[now.truth[i].object.id].partner = found->id;
    }
    for (const Object& found : now.found) {
      if (found.moving) CheckMover(found, now);
    }
    AddToMot(now, partners);
  }

  ObjectScore Finish() && {
    score_.mot = mot_.score();
    return std::move(score_);
  }

 private:
  struct History {
    double fastest_mps = 0;
    std::int64_t partner = 0;
    std::optional<Pair> piece_start;
  };

  std::vector<int> PairUp(const JudgedObjects& now) {
    std::vector<Candidate> candidates;
    for (int row = 0; row < std::ssize(now.truth); ++row) {
      const Object& truth = now.truth[row].object;
      const Corners footprint = FootprintOf(truth);
      for (int column = 0; column < std::ssize(now.found); ++column) {
        const Object& found = now.found[column];
        if (!Touch(footprint, FootprintOf(found))) continue;
        const double novelty = histories_[truth.id].partner == found.id ? 0 : kNewPartnerCost;
        candidates.push_back({row, column, novelty + (PlaceOf(found) - PlaceOf(truth)).norm()});
      }
    }
    return Assign(static_cast<int>(now.truth.size()), static_cast<int>(now.found.size()),
                  candidates, kUnpairedCost);
  }

  void AddOwed(TimeNs time, const sim::TrueObject& owed, const Object* found) {
    const Object& truth = owed.object;
    History& history = histories_[truth.id];
    FollowedObject& own = score_.each[truth.id];
    if (own.figures.tracked.whole == 0) {
      own.first = truth;
      own.from = time;
    }
    own.to = time;
    own.returns += (owed.returns - own.returns) / (own.figures.tracked.whole + 1);

    const bool creeps = truth.moving && history.fastest_mps < kFastestCreepMps;
    const bool new_id = found != nullptr && (own.ids.empty() || own.ids.back() != found->id);
    if (new_id) {
      own.ids.push_back(found->id);
      history.piece_start = {truth, *found};
    }
    TrackFigures& all = truth.kind == ObjectClass::kPerson ? score_.people : score_.vehicles;
    for (TrackFigures* figures : {&own.figures, &all}) {
      figures->tracked.Add(found != nullptr);
      if (creeps) figures->found_creeping.Add(found != nullptr && found->moving);
      if (found != nullptr) AddPair({truth, *found}, *figures);
      if (new_id && own.ids.size() > 1) ++figures->id_switches;
    }
    if (found == nullptr) return;
    const Pair pair{truth, *found};
    if (LengthOf(*history.piece_start, pair) < kTrackPieceM) return;
    for (TrackFigures* figures : {&own.figures, &all})
      AddPiece(*history.piece_start, pair, *figures);
    history.piece_start = pair;
  }

  // Nothing if it is on a true mover.
  std::optional<On> WhatIsUnder(const Object& found, const JudgedObjects& now) const {
    const Corners footprint = FootprintOf(found);
    bool on_object = false;
    for (const sim::TrueObject& truth : now.truth) {
      if (!Touch(footprint, FootprintOf(truth.object))) continue;
      if (truth.object.moving) return std::nullopt;
      on_object = true;
    }
    if (on_object) return On::kStandingObject;
    const auto touched = [&](const sim::Structure& each) { return Touch(footprint, each.outline); };
    return std::any_of(structures_.begin(), structures_.end(), touched) ? On::kStructure
                                                                        : On::kNothing;
  }

  void CheckMover(const Object& found, const JudgedObjects& now) {
    const std::optional<On> on = WhatIsUnder(found, now);
    if (!on) return;
    std::vector<FalseMover>& all = score_.false_movers;
    const auto known = std::find_if(all.begin(), all.end(), [&](const FalseMover& each) {
      return each.first.id == found.id && each.on == *on;
    });
    if (known == all.end()) {
      all.push_back({*on, found, (PlaceOf(found) - now.base).norm(), now.time, now.time, 1});
      return;
    }
    known->to = now.time;
    ++known->instants;
  }

  void AddToMot(const JudgedObjects& now, const std::vector<int>& partners) {
    std::vector<Object> owed;
    std::vector<Object> tracks;
    for (const sim::TrueObject& truth : now.truth) {
      if (IsOwed(truth, now)) owed.push_back(truth.object);
    }
    for (int column = 0; column < std::ssize(now.found); ++column) {
      const auto row = std::find(partners.begin(), partners.end(), column) - partners.begin();
      if (row < std::ssize(partners) ? IsOwed(now.truth[row], now)
                                     : InRange(now.found[column], now)) {
        tracks.push_back(now.found[column]);
      }
    }
    mot_.Add(tracks, owed);
  }

  std::span<const sim::Structure> structures_;
  std::map<std::int64_t, History> histories_;  // by true id
  ClearMot mot_;
  ObjectScore score_;
};

}  // namespace

double TrackFigures::MeanSpeedError() const {
  return std::accumulate(speed_errors_mps.begin(), speed_errors_mps.end(), 0.0) /
         static_cast<double>(speed_errors_mps.size());
}

double TrackFigures::SpeedErrorAt(double quantile) const {
  if (speed_errors_mps.empty()) return std::numeric_limits<double>::quiet_NaN();
  std::vector<double> errors = speed_errors_mps;
  const auto at = errors.begin() + std::lround(quantile * static_cast<double>(errors.size() - 1));
  std::nth_element(errors.begin(), at, errors.end());
  return *at;
}

int ObjectScore::CountFalseMovers(On on) const {
  return static_cast<int>(std::count_if(false_movers.begin(), false_movers.end(),
                                        [&](const FalseMover& mover) { return mover.on == on; }));
}

ObjectScore ScoreObjects(std::span<const JudgedObjects> drive,
                         std::span<const sim::Structure> structures) {
  Scorer scorer(drive, structures);
  for (const JudgedObjects& now : drive) scorer.Add(now);
  return std::move(scorer).Finish();
}

}  // namespace pilotage
