// The passes over a survey's drives that find their paths. Each streams the drive from its start.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "core/survey/graph/survey_graph.h"
#include "core/survey/mover_log.h"
#include "core/survey/refiner.h"

namespace pilotage::survey {

// A recording or a simulation, which gives the same measurements after each Rewind().
class DriveSource {
 public:
  virtual ~DriveSource() = default;

  virtual std::string name() const = 0;
  virtual const Rig& rig() const = 0;
  virtual absl::Status Rewind() = 0;
  // In order of arrival, and nothing at the end.
  virtual absl::StatusOr<std::optional<Measurement>> Next() = 0;
  // The share read so far, from 0 to 1.
  virtual double progress() const = 0;
  // Those of the part read so far.
  virtual std::vector<GnssFix> fixes() const { return {}; }
  virtual Eigen::Vector3d antenna_in_base() const { return Eigen::Vector3d::Zero(); }
};

// What the onboard odometry made of a drive.
struct Drive {
  DriveSource* source = nullptr;
  FirstPass first;
  MoverLog movers;
  std::vector<std::pair<TimeNs, int>> sweeps;  // those to use, with their LiDARs; sorted, not empty
  std::vector<GnssFix> fixes;                  // in time order
  std::vector<std::string> warnings;
  absl::Status unbroken;  // fails if the recording has a pause that the odometry cannot bridge
};

// `source` outlives the result. Progress goes to standard error, here and below.
absl::StatusOr<Drive> FollowDrive(DriveSource& source);

// Visits each of the drive's `sweeps` once, in order of arrival.
absl::Status ForEachSweep(const Drive& drive, const std::string& activity,
                          const std::function<absl::Status(Sweep&)>& visit);

// Deskewed, and without tracked movers.
Scan CleanScan(const Drive& drive, const Sweep& sweep, const Path& path);

// In the frame of the first pass.
absl::StatusOr<Refined> Refine(const Drive& drive, const RefineMethods& methods);

// Refines each drive, and ties them together in `graph`, which may hold a map.
absl::StatusOr<GraphSolution> FindPaths(std::span<const Drive> drives, const RefineMethods& methods,
                                        SurveyGraph& graph);

}  // namespace pilotage::survey
