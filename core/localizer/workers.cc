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

SurfaceFit Workers::Sum(std::span<const Cloud::Cell> cells, const Summand& add) {
  constexpr std::size_t kChunk = 512;
  parts_.assign((cells.size() + kChunk - 1) / kChunk, {});
  const auto sum_part = [&](std::size_t i) {
    add(cells.subspan(i * kChunk, std::min(kChunk, cells.size() - i * kChunk)), parts_[i]);
  };
  if (arena_) {
    arena_->arena.execute([&] { tbb::parallel_for(std::size_t{0}, parts_.size(), sum_part); });
  } else {
    for (std::size_t i = 0; i < parts_.size(); ++i) sum_part(i);
  }
  SurfaceFit total;
  for (const SurfaceFit& part : parts_) {
    total.level += part.level;
    total.upright += part.upright;
  }
  return total;
}

}  // namespace pilotage
