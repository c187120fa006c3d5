// `./run bench change [PART...]`: how well simulated vehicles and the map keeper keep a map true.
#include <algorithm>
#include <array>
#include <iostream>
#include <mutex>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>
#include <tbb/parallel_for_each.h>

#include "core/status_macros.h"
#include "tools/bench/bench_main.h"
#include "tools/bench/change_parts.h"
#include "tools/bench/scratch.h"

namespace pilotage {
namespace {

struct Part {
  const char* name;
  absl::StatusOr<Findings> (*measure)(const ChangeBenchOptions&);
  bool timed;  // so it runs alone
};

constexpr std::array kParts = {
    Part{"drift", MeasureDrift, false},
    Part{"detect", MeasureDetection, false},
    Part{"unchanged", MeasureUnchanged, false},
    Part{"cost", MeasureCost, true},
    Part{"push", MeasurePush, true},
};

// Returns whether all the targets were met.
bool Print(const Part& part, const absl::StatusOr<Findings>& findings, bool verbose) {
  if (!findings.ok()) {
    std::cerr << "bench-change: " << part.name << ": " << findings.status().message() << '\n';
    return false;
  }
  std::cout << part.name << ": " << findings->title << '\n';
  bool met = true;
  for (const Figure& figure : findings->figures) {
    met = met && figure.met;
    std::cout << (figure.target.empty() ? absl::StrFormat("  %-44s %s\n", figure.name, figure.value)
                                        : absl::StrFormat("  %-44s %-24s target: %-14s %s\n",
                                                          figure.name, figure.value, figure.target,
                                                          figure.met ? "met" : "MISSED"));
  }
  if (verbose) {
    for (const std::string& detail : findings->details) std::cout << "    " << detail << '\n';
  }
  std::cout << '\n' << std::flush;
  return met;
}

absl::StatusOr<bool> Measure(ChangeBenchOptions options, const std::vector<std::string>& names,
                             bool verbose) {
  ASSIGN_OR_RETURN(const Scratch scratch, Scratch::Make());
  options.scratch = scratch.path();
  std::mutex mutex;
  bool met = true;
  const auto run = [&](const Part& part, bool timed) {
    if (part.timed != timed || std::count(names.begin(), names.end(), part.name) == 0) return;
    const absl::StatusOr<Findings> findings = part.measure(options);
    const std::lock_guard lock(mutex);
    met = Print(part, findings, verbose) && met;
  };
  tbb::parallel_for_each(kParts, [&](const Part& part) { run(part, false); });
  for (const Part& part : kParts) run(part, true);
  return met;
}

void AddOptions(CLI::App& app, ChangeBenchOptions& options, std::vector<std::string>& names,
                bool& verbose) {
  names.resize(kParts.size());
  std::transform(kParts.begin(), kParts.end(), names.begin(),
                 [](const Part& part) { return part.name; });
  app.option_defaults()->always_capture_default();
  app.add_option("PART", names, "The parts to run")->check(CLI::IsMember(names));
  app.add_option("--seed", options.seed, "Of the first yard");
  app.add_option("--yards", options.yards, "With changes, for detect")->check(CLI::Range(1, 1000));
  app.add_option("--drives", options.drives, "For unchanged")->check(CLI::Range(1, 10'000));
  app.add_option("--rounds", options.rounds, "For drift")->check(CLI::Range(1, 2000));
  app.add_flag("-v,--verbose", verbose, "List each false or missed change, with its place");
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  pilotage::ChangeBenchOptions options;
  std::vector<std::string> names;
  bool verbose = false;
  return pilotage::BenchMain(
      "change", "Judges change detection and map refresh on simulated yards.", argc, argv,
      [&](CLI::App& app) { pilotage::AddOptions(app, options, names, verbose); },
      [&] { return pilotage::Measure(options, names, verbose); });
}
