// The parts of `./run bench change`.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

namespace pilotage {

struct ChangeBenchOptions {
  std::uint64_t seed = 1;
  int yards = 6;
  int drives = 50;
  int rounds = 200;
  std::filesystem::path scratch;  // an empty folder, shared by the parts
};

struct Figure {
  std::string name;
  std::string value;
  std::string target = {};  // empty for a figure that has none
  bool met = true;
};

struct Findings {
  std::string title;
  std::vector<Figure> figures;
  std::vector<std::string> details;  // for --verbose
};

// Precision, recall and passes, over yards with seeded changes.
absl::StatusOr<Findings> MeasureDetection(const ChangeBenchOptions& options);
// What is published of a yard that has not changed.
absl::StatusOr<Findings> MeasureUnchanged(const ChangeBenchOptions& options);
// How far biased vehicles move a map that they refresh over and over.
absl::StatusOr<Findings> MeasureDrift(const ChangeBenchOptions& options);
// Upload rate and CPU time. Nothing else in the process may run meanwhile.
absl::StatusOr<Findings> MeasureCost(const ChangeBenchOptions& options);
// How soon a live vehicle has a new version, from a real server on loopback.
absl::StatusOr<Findings> MeasurePush(const ChangeBenchOptions& options);

}  // namespace pilotage
