// Spreads a sum over cells across threads, with the same result at any thread count.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "core/localizer/pose_fit.h"
#include "core/sensors/cloud.h"

namespace pilotage {

class Workers {
 public:
  using Summand = std::function<void(std::span<const Cloud::Cell>, SurfaceFit&)>;

  explicit Workers(int threads);
  ~Workers();

  // The chunks and the order in which they are added depend only on the number of cells.
  SurfaceFit Sum(std::span<const Cloud::Cell> cells, const Summand& add);

 private:
  struct Arena;
  std::unique_ptr<Arena> arena_;  // null for one thread
  std::vector<SurfaceFit> parts_;
};

}  // namespace pilotage
