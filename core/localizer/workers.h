// Spreads the matching of cells across threads, with the same result at any thread count.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "core/localizer/cell_choice.h"
#include "core/localizer/plane_fit.h"

namespace pilotage {

class Workers {
 public:
  // Adds a row for each of the cells that has a surface near it.
  using Pairing = std::function<void(ChosenCells, SurfaceRows&)>;

  explicit Workers(int threads);
  ~Workers();

  // The chunks and the order in which they are added depend only on the number of cells.
  SurfaceFit Fit(ChosenCells cells, const Reach& reach, const Pairing& pair);

 private:
  struct Arena;
  struct Part {
    SurfaceRows rows;
    SurfaceFit fit;
  };

  std::unique_ptr<Arena> arena_;  // null for one thread
  std::vector<Part> parts_;
};

}  // namespace pilotage
