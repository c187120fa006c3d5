// `./run bench import`: the peak memory of importing a large cloud, spread out and dense.
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <iostream>
#include <random>
#include <string>

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/formats/bytes.h"
#include "tools/bench/figures.h"
#include "tools/bench/run_pilotage.h"
#include "tools/bench/scratch.h"
#include "tools/commands/interrupt.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::uint32_t kDefaultPoints = 200'000'000;
constexpr double kMostMemoryMb = 1000;

// Ground with a wall every 20 m, in the worst order: each point lies anywhere on the site.
absl::Status WriteSite(const fs::path& path, std::uint32_t points, float side_m,
                       const InterruptGuard& interrupt) {
  ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  RETURN_IF_ERROR(file.Write(absl::StrFormat(
      "FIELDS x y z intensity\nSIZE 4 4 4 1\nTYPE F F F U\nPOINTS %d\nDATA binary\n", points)));
  std::mt19937 random(1);
  std::uniform_real_distribution<float> share(0, 1);
  std::string row;
  for (std::uint32_t i = 0; i < points; ++i) {
    const bool wall = i % 4 == 0;
    const float x = side_m * share(random);
    const float noise = 0.02F * share(random);
    row.clear();
    Append(row, wall ? 20 * std::floor(x / 20) + noise : x);
    Append(row, side_m * share(random));
    Append(row, wall ? 8 * share(random) : noise);
    Append(row, static_cast<std::uint8_t>(random()));
    RETURN_IF_ERROR(file.Write(row));
    RETURN_IF_ERROR(interrupt.Check());
  }
  return file.Commit();
}

// Returns whether the target was met.
absl::StatusOr<bool> Measure(std::uint32_t points, float points_per_m2) {
  const InterruptGuard interrupt;  // so that the scratch folder is removed first
  ASSIGN_OR_RETURN(const Scratch scratch, Scratch::Make());
  const fs::path& folder = scratch.path();
  const float side_m = std::sqrt(static_cast<float>(points) / points_per_m2);
  RETURN_IF_ERROR(WriteSite(folder / "site.pcd", points, side_m, interrupt));

  ASSIGN_OR_RETURN(
      const CommandCost cost,
      RunPilotage({"map", "import", folder / "site.pcd", "--out", folder / "map"}, folder));
  Report(absl::StrFormat("%d generated points on a %.0f m square", points, side_m), cost.wall_s,
         "s");
  return Report("  peak memory", cost.peak_memory_mb, "MB", kMostMemoryMb);
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  std::uint32_t points = pilotage::kDefaultPoints;
  if (argc > 2 || (argc == 2 && (!absl::SimpleAtoi(argv[1], &points) || points == 0))) {
    std::cerr << "usage: ./run bench import [POINTS]\n"
                 "The default is 200000000, for which TMPDIR needs 8 GB.\n";
    return 2;
  }
  bool met = true;
  for (const float points_per_m2 : {200.F, 20'000.F}) {
    const absl::StatusOr<bool> result = pilotage::Measure(points, points_per_m2);
    if (!result.ok()) std::cerr << "bench-import: " << result.status().message() << '\n';
    met = met && result.value_or(false);
  }
  return met ? 0 : 1;
}
