#include "core/localizer/relocalizer/relocalizer.h"

#include <algorithm>
#include <cmath>

namespace pilotage {
namespace {

constexpr double kStepS = 0.025;  // of sensor time buys one step
constexpr int kMaxSteps = 8;      // a sweep
constexpr std::size_t kPolesPerStep = 1000;
constexpr int kWarmUpSweeps = 8;  // for the landmarks to show, or else kWarmUpS
constexpr double kWarmUpS = 0.7;
constexpr double kPolePatienceS = 3;  // for a server that is slow to send them
constexpr double kRoundPauseS = 0.3;

// A place contends if its poles score within this of the best: the true one may have lost a pole.
constexpr double kContendingScore = 1.5 * kPoleScore;
constexpr std::size_t kMaxContenders = 24;
constexpr std::size_t kSpotChecks = 6;  // of more contenders than that
// A place that was not checked may be a twin of one whose poles score less than this better.
constexpr double kTwinScore = 0.75 * kPoleScore;
constexpr double kMinLead = 6;
constexpr double kVouchedScore = 8;  // so a guess settles a draw, and nothing more

constexpr int kMostExtraWins = 4;

constexpr double kSamePlaceM = 0.3;
constexpr double kSameYaw = Radians(1);

constexpr std::string_view kSearching = "searching the map";
constexpr std::string_view kNoPoles = "no place matches yet, and the map has no poles to search by";
constexpr std::string_view kFewLandmarks =
    "no place matches three of the poles in view; drive on, or give a start pose";
constexpr std::string_view kNoMatch = "no place on the map clearly matches what the LiDARs see";
constexpr std::string_view kAmbiguous =
    "several places on the map match equally well; drive on, or give a start pose";

Eigen::Isometry2d Followed(const Relocalizer::Sight& sight) {
  return Flattened(*sight.followed_map_from_odom, sight.odom_from_cloud.translation());
}

}  // namespace

Relocalizer::Relocalizer(Site& site, const std::optional<SearchArea>& area, bool vouched,
                         Workers& workers)
    : site_(site), area_(area), vouched_(vouched), workers_(workers), reason_(kSearching) {}

Relocalizer::Decision Relocalizer::Update(const Sight& sight) {
  tracker_.Add(sight.cloud, sight.odom_from_cloud);
  ++sweeps_;
  if (!first_time_) first_time_ = time_ = sight.time;
  const double steps = std::clamp(Seconds(sight.time - time_) / kStepS, 1.0, 1.0 * kMaxSteps);
  time_ = sight.time;
  for (int step = 0; step < std::lround(steps) && Step(sight); ++step) {
  }
  if (phase_ != Phase::kDone) return {};
  phase_ = Phase::kIdle;
  next_round_ = time_ + Nanoseconds(kRoundPauseS);
  Decision decision = Decide();
  if (decision.confirmed) {
    // The filter may have let go of the place while the round ran.
    decision.confirmed =
        sight.followed_map_from_odom && SamePlace(Followed(sight), followed_->poles.map_from_odom);
  }
  return decision;
}

// False if there is nothing more to do in this sweep.
bool Relocalizer::Step(const Sight& sight) {
  switch (phase_) {
    case Phase::kIdle:
      return BeginRound(sight);
    case Phase::kSearching:
      SearchSome();
      return true;
    case Phase::kChecking:
      return CheckNext();
    case Phase::kDone:
      break;
  }
  return false;
}

bool Relocalizer::BeginRound(const Sight& sight) {
  const double age_s = Seconds(time_ - *first_time_);
  if (auto poles = site_.Poles(); poles && poles != poles_) {
    poles_ = std::move(poles);
    constellations_ = Constellations(*poles_);
  }
  const bool warm = sweeps_ >= kWarmUpSweeps || age_s >= kWarmUpS;
  if (!warm || time_ < next_round_ || (!poles_ && age_s < kPolePatienceS)) return false;

  scenery_.cloud = sight.cloud;
  scenery_.odom_from_cloud = sight.odom_from_cloud;
  sight.ground.Gather(sight.odom_from_cloud, scenery_.ground);
  landmarks_ = tracker_.Landmarks();
  anchors_ = ChooseAnchors(landmarks_);
  std::reverse(anchors_.begin(), anchors_.end());
  next_pole_ = 0;
  placements_.clear();
  rivals_.clear();
  followed_.reset();
  if (sight.followed_map_from_odom) {
    const Placement placement =
        Constellations(sight.around.poles()).Judge(landmarks_, Followed(sight));
    // With the same part of the map as its rivals get.
    followed_ = CheckPlace(scenery_, placement,
                           sight.around.Near(PlaceOf(placement.map_from_odom), kProbeRadiusM),
                           matcher_, workers_);
  }
  phase_ = Phase::kSearching;
  return true;
}

void Relocalizer::SearchSome() {
  for (std::size_t budget = kPolesPerStep; budget > 0 && !anchors_.empty();) {
    const std::size_t count = std::min(budget, constellations_.size() - next_pole_);
    constellations_.Find(landmarks_, anchors_.back(), next_pole_, next_pole_ + count,
                         [&](const Placement& placement) { Keep(placement); });
    budget -= count;
    next_pole_ += count;
    if (next_pole_ < constellations_.size()) continue;
    next_pole_ = 0;
    anchors_.pop_back();
  }
  if (anchors_.empty()) ChooseContenders();
}

// Keeps one more than can be checked, to know that there are too many.
void Relocalizer::Keep(const Placement& placement) {
  if (placements_.size() > kMaxContenders && Rank(placement) <= Rank(placements_.back())) return;
  if (area_ && !area_->is_hint && !InArea(placement)) return;
  if (followed_ && SamePlace(placement.map_from_odom, followed_->poles.map_from_odom)) {
    // Judged alike: fitted to the landmarks, as the rivals are.
    followed_->poles.score = std::max(followed_->poles.score, placement.score);
    return;
  }
  const auto same =
      std::find_if(placements_.begin(), placements_.end(), [&](const Placement& other) {
        return SamePlace(other.map_from_odom, placement.map_from_odom);
      });
  if (same != placements_.end()) {
    if (same->score >= placement.score) return;
    placements_.erase(same);
  }
  placements_.insert(
      std::find_if(placements_.begin(), placements_.end(),
                   [&](const Placement& other) { return Rank(other) < Rank(placement); }),
      placement);
  if (placements_.size() > kMaxContenders + 1) placements_.pop_back();
}

void Relocalizer::ChooseContenders() {
  double best = followed_ ? followed_->poles.score : 0;
  for (const Placement& each : placements_) best = std::max(best, each.score);
  std::erase_if(placements_,
                [&](const Placement& each) { return Rank(each) < best - kContendingScore; });
  best_unchecked_ = 0;
  if (placements_.size() > kMaxContenders) {
    // Checking them all could decide nothing, and would fetch the map piece by piece.
    const bool stands_out = Rank(placements_.front()) >= Rank(placements_.back()) + kTwinScore;
    const std::size_t checked = stands_out || followed_ ? kSpotChecks : 0;
    best_unchecked_ = Rank(placements_[checked]);
    placements_.resize(checked);
  }
  phase_ = Phase::kChecking;
}

bool Relocalizer::CheckNext() {
  if (rivals_.size() == placements_.size()) {
    phase_ = Phase::kDone;
    return false;
  }
  const Placement& placement = placements_[rivals_.size()];
  const auto map = site_.Probe(PlaceOf(placement.map_from_odom), kProbeRadiusM);
  if (!map) return false;
  if (map->tiles().empty()) best_unchecked_ = std::max(best_unchecked_, Rank(placement));
  rivals_.push_back(CheckPlace(scenery_, placement, *map, matcher_, workers_));
  return true;
}

Relocalizer::Decision Relocalizer::Decide() {
  struct Contender {
    const Verdict* verdict;
    double score;
    bool followed;
  };
  std::vector<Contender> ranking;
  if (followed_) {
    ranking.push_back({&*followed_,
                       Score(*followed_) + (vouched_ ? kVouchedScore : HeadStart(followed_->poles)),
                       true});
  }
  for (const Verdict& rival : rivals_)
    ranking.push_back({&rival, Score(rival) + HeadStart(rival.poles), false});
  std::sort(ranking.begin(), ranking.end(),
            [](const Contender& a, const Contender& b) { return a.score > b.score; });
  const std::optional<Eigen::Isometry2d> last_winner = std::exchange(last_winner_, std::nullopt);
  const double most_poles =
      std::max(best_unchecked_, placements_.empty() ? 0 : placements_.front().score) / kPoleScore;
  const std::string_view undecided = constellations_.size() == 0 ? kNoPoles
                                     : most_poles <= kThreePoles ? kFewLandmarks
                                     : best_unchecked_ > 0       ? kAmbiguous
                                                                 : kNoMatch;
  if (ranking.empty()) {
    reason_ = undecided;
    return {};
  }
  const auto& [verdict, score, followed] = ranking.front();
  const bool unchecked = best_unchecked_ > std::max(0.0, Rank(verdict->poles) - kTwinScore);
  if (!IsConvincing(*verdict, followed && vouched_, unchecked)) {
    rejections_ += static_cast<int>(followed);
    reason_ = undecided;
    return {};
  }
  if (ranking.size() > 1 && score < ranking[1].score + kMinLead) {
    reason_ = kAmbiguous;
    return {};
  }
  reason_ = kSearching;
  last_winner_ = verdict->poles.map_from_odom;
  wins_ = last_winner && SamePlace(*last_winner, *last_winner_) ? wins_ + 1 : 1;
  // Tried often enough, a wrong place passes once by chance.
  if (followed) {
    return {.confirmed = wins_ > std::min(rejections_ / 3, kMostExtraWins),
            .better_map_from_odom = {}};
  }
  if (wins_ < 2) return {};
  rejections_ = 0;
  vouched_ = false;
  return {.confirmed = false, .better_map_from_odom = verdict->map_from_odom};
}

// The odom frame's origin is where the vehicle started.
bool Relocalizer::InArea(const Placement& placement) const {
  return (placement.map_from_odom.translation() - area_->centre).norm() <= area_->radius_m + 1;
}

// A hint counts as a guess does: it settles a draw, and hides no place that matches better.
double Relocalizer::HeadStart(const Placement& placement) const {
  return area_ && area_->is_hint && InArea(placement) ? kVouchedScore : 0;
}

Eigen::Vector2d Relocalizer::PlaceOf(const Eigen::Isometry2d& map_from_odom) const {
  return map_from_odom * Eigen::Vector2d(scenery_.odom_from_cloud.translation().head<2>());
}

bool Relocalizer::SamePlace(const Eigen::Isometry2d& a, const Eigen::Isometry2d& b) const {
  return (PlaceOf(a) - PlaceOf(b)).norm() < kSamePlaceM &&
         a.linear().col(0).dot(b.linear().col(0)) > std::cos(kSameYaw);
}

}  // namespace pilotage
