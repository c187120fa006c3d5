// Judges what was done to a map, pass by pass, against what truly changed.
#pragma once

#include <string>
#include <vector>

#include "core/map/map_view.h"
#include "tools/trial/share.h"
#include "tools/trial/true_changes.h"

namespace pilotage {

class ChangeScore {
 public:
  ChangeScore(std::vector<TrueChange> truth, MapView surveyed);

  void AfterPass(const MapView& map);

  // Rewritten cells within 0.75 m of a true change. That takes in what a removed thing uncovers.
  const Share& true_cells() const { return true_cells_; }
  // Groups of touching cells, rewritten in one pass, of which most are true.
  const Share& true_rewrites() const { return true_rewrites_; }
  // A line for each group that has a false cell.
  const std::vector<std::string>& faults() const { return faults_; }

  const std::vector<TrueChange>& truth() const { return truth_; }
  // For each true change, the number of the pass since which the map has shown it; 0 if it does
  // not.
  const std::vector<int>& shown_since() const { return shown_since_; }

 private:
  std::vector<TrueChange> truth_;
  MapView map_;
  int passes_ = 0;
  Share true_cells_;
  Share true_rewrites_;
  std::vector<std::string> faults_;
  std::vector<int> shown_since_;
};

}  // namespace pilotage
