// Finds the places that were seen twice: in one drive, in two, or in a drive and the map.
#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "core/survey/graph/chain.h"
#include "core/survey/graph/registration.h"

namespace pilotage::survey::graph {

using MapFeatures = std::map<TileId, Features>;

class LoopFinder {
 public:
  // All three outlive this, and the chains are in the network.
  LoopFinder(const std::vector<Chain>& chains, const MapFeatures& map, Network& network);

  // Solves the network and adds loops among what is placed, in turns, as each narrows the search.
  void CloseLoops(bool within_drives);
  // Places a drive among the other placed ones and the map, with no guess. False if no match is
  // both unambiguous and borne out by the submaps next to it.
  bool Place(int drive);

  std::vector<Loop> Report() const;

 private:
  // A submap, or the part of the map around a point.
  struct Site {
    int node = kWorld;
    Pose map_from_site = Pose::Identity();
  };
  // Where a submap may be.
  struct Guess {
    Pose pose = Pose::Identity();
    double reach_m = 0;
    double turn_rad = 0;
  };
  struct Match {
    Site site;
    Registration fit;
    LoopVerdict verdict = LoopVerdict::kPoorFit;

    Pose InMap() const { return site.map_from_site * fit.target_from_source; }
  };
  struct Attempt {
    int other_node = kWorld;
    double reach_m = 0;
    LoopVerdict verdict = LoopVerdict::kPoorFit;
    std::optional<std::size_t> link;  // in the network's loops
  };

  int DriveOf(int node) const;
  Features FeaturesAt(const Site& site) const;
  std::vector<int> OthersThan(int drive) const;
  // Those of a drive or the map that a submap may overlap, nearest first, of nodes below `end`.
  std::vector<Site> SitesNear(const Guess& guess, int other, int end) const;
  Match Best(int node, const Guess& guess, const std::vector<Site>& sites) const;
  void Record(int node, const Match& match, double reach_m);
  bool TryLoop(int node, int other, const std::vector<Uncertainty>& uncertainties);
  bool TryPlacing(int node, const std::vector<int>& others);

  const std::vector<Chain>& chains_;
  const MapFeatures& map_;
  Network& network_;
  std::map<std::pair<int, int>, Attempt> attempts_;  // by node and other drive
};

}  // namespace pilotage::survey::graph
