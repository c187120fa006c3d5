// Ties drives to themselves, to each other, to a map and to the Earth: a pose graph over submaps,
// with loops and GNSS.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/georeference.h"
#include "core/map/tile.h"
#include "core/sensors/gnss.h"
#include "core/survey/path.h"

namespace pilotage::survey {

struct GraphDrive {
  std::string name;                   // for messages
  Path path;                          // in the drive's own frame; not empty
  std::optional<Eigen::Vector3d> up;  // in that frame; z is taken if absent
  std::vector<GnssFix> fixes;         // in time order; empty to do without
  Eigen::Vector3d antenna_in_base = Eigen::Vector3d::Zero();
};

struct GraphOptions {
  std::optional<Geodetic> origin;  // of the east-north-up frame; not for extending a map
  bool loops = true;               // off, a drive is not matched against itself
};

enum class LoopVerdict { kAccepted, kPoorFit, kAmbiguous, kContradicted };

// "accepted", or why not: "the scene repeats".
const char* Describe(LoopVerdict verdict);

// A place seen twice.
struct Loop {
  static constexpr int kMap = -1;

  int drive = 0;
  TimeNs time = 0;
  Eigen::Vector3d position = Eigen::Vector3d::Zero();  // of the base then, in the map frame
  int other_drive = 0;                                 // kMap for the existing map
  TimeNs other_time = 0;                               // 0 for the existing map
  Eigen::Vector3d other_position = Eigen::Vector3d::Zero();
  LoopVerdict verdict = LoopVerdict::kAccepted;
};

struct FixResidual {
  int drive = 0;
  TimeNs time = 0;
  Eigen::Vector3d position = Eigen::Vector3d::Zero();  // of the antenna, as solved
  // The fix less `position`. Its z is 0 for a fix without altitude.
  Eigen::Vector3d residual = Eigen::Vector3d::Zero();
  bool used = true;  // false if thrown out
};

// All in the map frame.
struct GraphSolution {
  std::vector<Path> paths;  // one for each drive, at the times of its own path
  // That of the existing map, if there is one. Otherwise absent unless GNSS settled the frame.
  std::optional<Georeference> georeference;
  std::vector<Loop> loops;
  std::vector<FixResidual> fixes;
  std::vector<std::string> warnings;  // for the operator: why GNSS was not used, for one
};

class SurveyGraph {
 public:
  explicit SurveyGraph(const GraphOptions& options);
  ~SurveyGraph();

  // To extend a map, which then stays fixed and gives the frame: its georeference, and then each of
  // its tiles, of which a summary is kept.
  void SetMap(const std::optional<Georeference>& georeference);
  void AddTile(const Tile& tile);

  // Starts the next drive. Drives are numbered from 0.
  void AddDrive(GraphDrive drive);
  // Whether Add() would use this sweep of the latest drive. Most are not needed.
  bool Wants(TimeNs time, int lidar) const;
  // Deskewed by the latest drive's path, best without movers, in time order to within a second.
  void Add(const Scan& scan);

  // Once. FailedPrecondition, naming the drive, if one cannot be tied to the others or to the map.
  absl::StatusOr<GraphSolution> Solve();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage::survey
