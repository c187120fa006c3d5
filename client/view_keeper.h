// Hands out the same view for as long as it would hold the same tiles.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "core/map/map_view.h"

namespace pilotage {

class ViewKeeper {
 public:
  std::shared_ptr<const MapView> ViewOf(std::vector<std::shared_ptr<const IndexedTile>> tiles) {
    const auto& kept = view_->tiles();
    if (!std::is_permutation(tiles.begin(), tiles.end(), kept.begin(), kept.end())) {
      view_ = std::make_shared<const MapView>(std::move(tiles));
    }
    return view_;
  }

 private:
  std::shared_ptr<const MapView> view_ = std::make_shared<const MapView>();
};

}  // namespace pilotage
