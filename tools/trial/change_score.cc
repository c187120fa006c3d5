#include "tools/trial/change_score.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include <absl/strings/str_format.h>

#include "tools/trial/rewrites.h"

namespace pilotage {
namespace {

constexpr double kMarginM = 0.75;  // a cell and a half

bool AtAChange(const Eigen::Vector3d& cell, const std::vector<TrueChange>& truth) {
  return std::any_of(truth.begin(), truth.end(), [&](const TrueChange& each) {
    return cell.z() < each.shape.top_m + kMarginM && each.shape.Covers(cell.head<2>(), kMarginM);
  });
}

}  // namespace

ChangeScore::ChangeScore(std::vector<TrueChange> truth, MapView surveyed)
    : truth_(std::move(truth)), map_(std::move(surveyed)), shown_since_(truth_.size()) {}

void ChangeScore::AfterPass(const MapView& map) {
  ++passes_;
  for (const Rewrite& rewrite : FindRewrites(map_, map)) {
    Rewrite wrong = rewrite;
    std::erase_if(wrong.cells,
                  [&](const Eigen::Vector3d& cell) { return AtAChange(cell, truth_); });
    const Share right{static_cast<int>(rewrite.cells.size() - wrong.cells.size()),
                      static_cast<int>(rewrite.cells.size())};
    true_cells_ += right;
    true_rewrites_.Add(right.value() > 0.5);
    if (wrong.cells.empty()) continue;
    faults_.push_back(absl::StrFormat("false in pass %d: %s, beside %d true ones", passes_,
                                      wrong.Describe(), right.part));
  }
  for (std::size_t i = 0; i < truth_.size(); ++i) {
    if (!truth_[i].ShownBy(map)) {
      shown_since_[i] = 0;
    } else if (shown_since_[i] == 0) {
      shown_since_[i] = passes_;
    }
  }
  map_ = map;
}

}  // namespace pilotage
