#include "core/survey/graph/loops.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "core/localizer/state.h"
#include "core/survey/graph/information.h"

namespace pilotage::survey::graph {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kAllNodes = std::numeric_limits<int>::max();

// Candidates.
constexpr int kRounds = 4;
constexpr int kMinLoopNodes = 5;
constexpr int kMaxLoopsPerNode = 3;
constexpr double kSiteReachM = 20;  // how far from a site a submap still overlaps it well
constexpr double kMapRangeM = 64;
constexpr double kSearchSigmas = 4;
constexpr double kMinReachM = 2;
constexpr double kMinTurnRad = Radians(2);
constexpr double kRetryShare = 0.7;  // of the reach of the last attempt

// Verdicts.
constexpr double kMinAgreement = 0.3;
constexpr double kMinOverlap = 0.15;
constexpr double kMinUpright = 15;
// A search that reaches further may hold another bay of stacks and not the true place. Such a bay
// can agree and overlap by 0.4, so more is asked.
constexpr double kNarrowReachM = 6;
constexpr double kMinWideAgreement = 0.45;
constexpr double kMinWideOverlap = 0.5;
constexpr double kMaxRivalShare = 0.65;
constexpr double kMaxSlideM = 6;
constexpr double kSlideSigmas = 5;
// Submaps are not quite rigid, so no fit is better than this.
constexpr double kLoopSigmaM = 0.005;
constexpr double kLoopSigmaRad = 1.5e-4;

// Placing a drive.
constexpr int kMaxProbes = 32;
constexpr int kWitnessNodes = 3;  // either side
constexpr int kMinWitnesses = 2;
constexpr double kMinWitnessShare = 0.6;
constexpr double kWitnessReachM = 3;

double Apart(const Pose& a, const Pose& b) {
  return (a.translation() - b.translation()).head<2>().norm();
}

bool IsGood(const Registration& fit, double reach_m) {
  if (reach_m > kNarrowReachM &&
      (fit.agreement < kMinWideAgreement || fit.overlap < kMinWideOverlap)) {
    return false;
  }
  return fit.agreement >= kMinAgreement && fit.overlap >= kMinOverlap && fit.upright >= kMinUpright;
}

// 0, 1/2, 1/4, 3/4, 1/8 and so on.
double Spread(int index) {
  double share = 0;
  for (int place = 1; index > 0; index /= 2, ++place) share += std::ldexp(index % 2, -place);
  return share;
}

}  // namespace

LoopFinder::LoopFinder(const std::vector<Chain>& chains, const MapFeatures& map, Network& network)
    : chains_(chains), map_(map), network_(network) {}

int LoopFinder::DriveOf(int node) const {
  if (node == kWorld) return Loop::kMap;
  return static_cast<int>(std::ranges::upper_bound(chains_, node, {}, &Chain::end_node) -
                          chains_.begin());
}

Features LoopFinder::FeaturesAt(const Site& site) const {
  if (site.node != kWorld) return chains_[DriveOf(site.node)].submap(site.node).features;
  const Eigen::Vector3d centre = site.map_from_site.translation();
  Features features;
  for (const TileId id : TilesAround(centre.head<2>(), kMapRangeM)) {
    const auto tile = map_.find(id);
    if (tile == map_.end()) continue;
    for (Feature feature : tile->second) {
      feature.position += (TileOrigin(id) - centre).cast<float>();
      if (feature.position.head<2>().norm() < kMapRangeM) features.push_back(feature);
    }
  }
  return features;
}

std::vector<int> LoopFinder::OthersThan(int drive) const {
  std::vector<int> others;
  if (!map_.empty()) others.push_back(Loop::kMap);
  for (int other = 0; other < std::ssize(chains_); ++other) {
    if (other != drive && network_.nodes[chains_[other].first_node()].placed) {
      others.push_back(other);
    }
  }
  return others;
}

std::vector<LoopFinder::Site> LoopFinder::SitesNear(const Guess& guess, int other, int end) const {
  const bool wide = guess.reach_m > kSiteReachM;
  std::vector<Site> sites;
  if (other != Loop::kMap) {
    end = std::min(end, chains_[other].end_node());
    for (int node = chains_[other].first_node(); node < end; node += wide ? 2 : 1) {
      sites.push_back({node, network_.nodes[node].pose});
    }
  } else if (wide) {
    const Eigen::Vector3d to_centre(kTileSizeM / 2, kTileSizeM / 2, 0);
    for (const auto& [id, features] : map_) {
      sites.push_back({kWorld, LevelPose(TileOrigin(id) + to_centre, 0)});
    }
  } else if (map_.contains(TileAt(guess.pose.translation().head<2>()))) {
    sites.push_back({kWorld, LevelPose(guess.pose.translation(), 0)});
  }
  const auto distance = [&](const Site& site) { return Apart(site.map_from_site, guess.pose); };
  std::erase_if(sites,
                [&](const Site& site) { return distance(site) > kSiteReachM + guess.reach_m; });
  std::ranges::sort(sites, {}, distance);
  if (!wide && !sites.empty()) sites.resize(1);
  return sites;
}

LoopFinder::Match LoopFinder::Best(int node, const Guess& guess,
                                   const std::vector<Site>& sites) const {
  const Features& source = chains_[DriveOf(node)].submap(node).features;
  std::vector<Peak> peaks;  // in the map frame
  std::vector<const Site*> peak_sites;
  for (const Site& site : sites) {
    PlanWindow window{site.map_from_site.inverse() * guess.pose, guess.reach_m, guess.turn_rad};
    if (guess.reach_m > kSiteReachM) {
      window.centre.translation().setZero();
      window.reach_m = kSiteReachM;
    }
    for (Peak& peak : SearchPlan(FeaturesAt(site), source, window)) {
      peak.pose = site.map_from_site * peak.pose;
      if (Apart(peak.pose, guess.pose) > std::numbers::sqrt2 * (guess.reach_m + 1)) continue;
      peaks.push_back(peak);
      peak_sites.push_back(&site);
    }
  }
  std::vector<Match> matches;
  for (const std::size_t i : Strongest(peaks)) {
    const Site& site = *peak_sites[i];
    const Features target = FeaturesAt(site);
    const Pose start = Grounded(target, source, site.map_from_site.inverse() * peaks[i].pose);
    const Registration fit = Register(target, source, start);
    // One that only just fails is still a rival.
    if (fit.overlap >= kMaxRivalShare * kMinOverlap) matches.push_back({site, fit});
  }
  if (matches.empty()) return {sites.front(), {}};
  Match best = *std::ranges::max_element(matches, {},
                                         [](const Match& match) { return match.fit.agreement; });
  if (!IsGood(best.fit, guess.reach_m)) return best;
  const auto is_rival = [&](const Match& match) {
    if (match.fit.agreement < kMaxRivalShare * best.fit.agreement) return false;
    if (!AreDistinct(match.InMap(), best.InMap())) return false;
    // A short slide along bare walls is no other answer: the information already allows for it.
    const Vector6d slide =
        Minus(best.site.map_from_site.inverse() * match.InMap(), best.fit.target_from_source);
    return slide.head<3>().norm() > kMaxSlideM ||
           slide.dot(best.fit.information * slide) > Square(kSlideSigmas);
  };
  best.verdict =
      std::ranges::any_of(matches, is_rival) ? LoopVerdict::kAmbiguous : LoopVerdict::kAccepted;
  return best;
}

void LoopFinder::Record(int node, const Match& match, double reach_m) {
  Attempt& attempt = attempts_[{node, DriveOf(match.site.node)}];
  attempt = {match.site.node, reach_m, match.verdict, std::nullopt};
  if (match.verdict != LoopVerdict::kAccepted) return;
  attempt.link = network_.loops.size();
  network_.loops.push_back(
      {match.site.node, node,
       match.site.node == kWorld ? match.InMap() : match.fit.target_from_source,
       Softened(match.fit.information, Variances(kLoopSigmaM, kLoopSigmaRad))});
}

// Returns whether the two are now joined by a loop.
bool LoopFinder::TryLoop(int node, int other, const std::vector<Uncertainty>& uncertainties) {
  const auto last = attempts_.find({node, other});
  if (last != attempts_.end() && last->second.link) return true;
  const Pose& pose = network_.nodes[node].pose;
  const int end = other == DriveOf(node) ? node - kMinLoopNodes + 1 : kAllNodes;
  const auto guess_from = [&](int other_node) {
    const auto [shift_m, turn_rad] = uncertainties[other_node];
    return Guess{pose, kMinReachM + kSearchSigmas * shift_m,
                 kMinTurnRad + kSearchSigmas * turn_rad};
  };
  // The nearest site that may overlap sets the size of the search.
  int nearest = kWorld;
  if (other != Loop::kMap) {
    double least_m = kInfinity;
    for (int i = chains_[other].first_node(); i < std::min(end, chains_[other].end_node()); ++i) {
      const double apart_m = Apart(network_.nodes[i].pose, pose);
      if (apart_m >= least_m || apart_m > kSiteReachM + kSearchSigmas * uncertainties[i].shift_m) {
        continue;
      }
      least_m = apart_m;
      nearest = i;
    }
    if (nearest == kWorld) return false;
  }
  const Guess guess = guess_from(nearest);
  if (!std::isfinite(guess.reach_m)) return false;
  if (last != attempts_.end() && guess.reach_m > kRetryShare * last->second.reach_m) return false;
  const std::vector<Site> sites = SitesNear(guess, other, end);
  if (sites.empty()) return false;
  const Match match = Best(node, guess, sites);
  Record(node, match, guess.reach_m);
  return match.verdict == LoopVerdict::kAccepted;
}

void LoopFinder::CloseLoops(bool within_drives) {
  network_.Solve();
  for (int round = 0; round < kRounds; ++round) {
    // A round's searches all start from the same solution, so that none follows another's mistake.
    const Network before = network_;
    for (int node = kWorld + 1; node < std::ssize(before.nodes); ++node) {
      if (!before.nodes[node].placed) continue;
      const int drive = DriveOf(node);
      std::vector<int> others = OthersThan(drive);
      std::erase_if(others, [&](int other) { return other > drive; });
      if (within_drives) others.push_back(drive);
      if (others.empty()) continue;
      const std::vector<Uncertainty> uncertainties = before.UncertaintyOf(node);
      int joined = 0;
      for (const int other : others) {
        if (joined < kMaxLoopsPerNode && TryLoop(node, other, uncertainties)) ++joined;
      }
    }
    if (network_.loops.size() == before.loops.size()) return;
    network_.Solve();
  }
}

bool LoopFinder::TryPlacing(int node, const std::vector<int>& others) {
  const Chain& chain = chains_[DriveOf(node)];
  const auto sites_near = [&](const Guess& guess) {
    std::vector<Site> sites;
    for (const int other : others) {
      for (const Site& site : SitesNear(guess, other, kAllNodes)) sites.push_back(site);
    }
    return sites;
  };
  const Guess anywhere{Pose::Identity(), kInfinity, std::numbers::pi};
  const Match match = Best(node, anywhere, sites_near(anywhere));
  if (match.verdict != LoopVerdict::kAccepted) return false;

  const Pose map_from_drive = match.InMap() * LevelPose(-chain.submap(node).origin, 0);
  std::vector<std::pair<int, Match>> witnesses;
  int asked = 0;
  for (int next = std::max(chain.first_node(), node - kWitnessNodes);
       next < std::min(chain.end_node(), node + kWitnessNodes + 1); ++next) {
    const Guess guess{map_from_drive * LevelPose(chain.submap(next).origin, 0), kWitnessReachM,
                      2 * kMinTurnRad};
    const std::vector<Site> sites = sites_near(guess);
    if (next == node || sites.empty()) continue;
    ++asked;
    const Match witness = Best(next, guess, sites);
    if (witness.verdict == LoopVerdict::kAccepted && !AreDistinct(witness.InMap(), guess.pose)) {
      witnesses.emplace_back(next, witness);
    }
  }
  const int agreed = static_cast<int>(witnesses.size());
  if (agreed < kMinWitnesses || agreed < kMinWitnessShare * asked) return false;
  chain.Place(map_from_drive, network_);
  Record(node, match, kInfinity);
  for (const auto& [next, witness] : witnesses) Record(next, witness, kWitnessReachM);
  return true;
}

bool LoopFinder::Place(int drive) {
  const std::vector<int> others = OthersThan(drive);
  if (others.empty()) return false;
  const Chain& chain = chains_[drive];
  const int count = chain.end_node() - chain.first_node();
  std::vector<bool> tried(count);
  for (int probe = 1; probe <= kMaxProbes; ++probe) {
    const int index = static_cast<int>(Spread(probe) * count);
    if (tried[index]) continue;
    tried[index] = true;
    if (TryPlacing(chain.first_node() + index, others)) return true;
  }
  return false;
}

std::vector<Loop> LoopFinder::Report() const {
  std::vector<Loop> loops;
  for (const auto& [key, attempt] : attempts_) {
    const auto [node, other] = key;
    const int drive = DriveOf(node);
    const Eigen::Vector3d position = network_.nodes[node].pose.translation();
    Loop loop{drive,          chains_[drive].submap(node).time, position, other, 0, position,
              attempt.verdict};
    if (other != Loop::kMap) {
      loop.other_time = chains_[other].submap(attempt.other_node).time;
      loop.other_position = network_.nodes[attempt.other_node].pose.translation();
    }
    if (attempt.link && !network_.loops[*attempt.link].used) {
      loop.verdict = LoopVerdict::kContradicted;
    }
    loops.push_back(loop);
  }
  return loops;
}

}  // namespace pilotage::survey::graph
