#include "core/localizer/workers.h"

#include <algorithm>

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

namespace pilotage {

struct Workers::Arena {
  explicit Arena(int threads) : arena(std::min(threads, tbb::info::default_concurrency())) {}
  tbb::task_arena arena;
};

Workers::Workers(int threads) : arena_(threads > 1 ? std::make_unique<Arena>(threads) : nullptr) {}

Workers::~Workers() = default;

SurfaceFit Workers::Fit(ChosenCells cells, const Reach& reach, const Pairing& pair) {
  constexpr std::size_t kChunk = 512;
  const std::size_t count = (cells.size() + kChunk - 1) / kChunk;
  if (parts_.size() < count) parts_.resize(count);
  const auto fit_part = [&](std::size_t i) {
    auto& [rows, fit] = parts_[i];
    rows.level.Clear();
    rows.upright.Clear();
    pair(cells.subspan(i * kChunk, std::min(kChunk, cells.size() - i * kChunk)), rows);
    fit = {PlaneFit(rows.level, reach), PlaneFit(rows.upright, reach)};
  };
  if (arena_) {
    arena_->arena.execute([&] { tbb::parallel_for(std::size_t{0}, count, fit_part); });
  } else {
    for (std::size_t i = 0; i < count; ++i) fit_part(i);
  }
  SurfaceFit total;
  for (std::size_t i = 0; i < count; ++i) {
    total.level += parts_[i].fit.level;
    total.upright += parts_[i].fit.upright;
  }
  return total;
}

}  // namespace pilotage
