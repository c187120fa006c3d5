// Decides where on the site the vehicle is, and whether a guess may be believed.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "core/localizer/relocalizer/pole_tracker.h"
#include "core/localizer/relocalizer/verdict.h"
#include "core/localizer/search_area.h"
#include "core/map/site.h"

namespace pilotage {

// It works in rounds: it lays the landmarks seen so far on the site's poles in every way that
// fits, checks the best places against the map's paint and walls, and compares them. A round is
// spread over sweeps in steps of a few milliseconds, so it never holds up the pose.
class Relocalizer {
 public:
  struct Sight {
    TimeNs time;
    const Cloud& cloud;
    const GroundReturns& ground;
    const Pose& odom_from_cloud;
    // Where the filter is following the map, if the map has held it for the last sweeps.
    const std::optional<Pose>& followed_map_from_odom;
    const MapView& around;
  };
  struct Decision {
    bool confirmed = false;                    // the filter is in the right place
    std::optional<Pose> better_map_from_odom;  // it should go here instead
  };

  // `vouched` says that the filter's pose comes from an operator or from an earlier fix.
  Relocalizer(Site& site, const std::optional<SearchArea>& area, bool vouched, Workers& workers);

  Decision Update(const Sight& sight);
  // Why there is no decision yet.
  std::string_view reason() const { return reason_; }

 private:
  enum class Phase : std::uint8_t { kIdle, kSearching, kChecking, kDone };

  bool Step(const Sight& sight);
  bool BeginRound(const Sight& sight);
  void SearchSome();
  void Keep(const Placement& placement);
  void ChooseContenders();
  bool CheckNext();
  Decision Decide();
  bool InArea(const Placement& placement) const;
  double HeadStart(const Placement& placement) const;
  double Rank(const Placement& placement) const { return placement.score + HeadStart(placement); }
  Eigen::Vector2d PlaceOf(const Eigen::Isometry2d& map_from_odom) const;
  bool SamePlace(const Eigen::Isometry2d& a, const Eigen::Isometry2d& b) const;

  Site& site_;
  std::optional<SearchArea> area_;
  bool vouched_;
  Workers& workers_;
  PoleTracker tracker_;
  GroundMatcher matcher_;
  std::shared_ptr<const std::vector<Pole>> poles_;
  Constellations constellations_{{}};
  std::optional<TimeNs> first_time_;
  TimeNs time_ = 0;
  int sweeps_ = 0;
  std::string_view reason_;

  // The round under way.
  Phase phase_ = Phase::kIdle;
  TimeNs next_round_ = 0;
  Scenery scenery_;
  std::vector<Eigen::Vector2d> landmarks_;
  std::vector<std::pair<int, int>> anchors_;  // still to search from, the next last
  std::size_t next_pole_ = 0;
  std::vector<Placement> placements_;  // the best first
  double best_unchecked_ = 0;  // the pole score of the best contender that cannot be checked
  std::optional<Verdict> followed_;
  std::vector<Verdict> rivals_;

  // Of the rounds before.
  std::optional<Eigen::Isometry2d> last_winner_;
  int wins_ = 0;        // in a row, of that place
  int rejections_ = 0;  // of the place that the filter follows
};

}  // namespace pilotage
