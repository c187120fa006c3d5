// Runs the onboard pipeline on batches of live input, and starts it anew when it has to.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/live/intake.h"
#include "client/live/outlook.h"
#include "client/onboard.h"
#include "client/pose_keeper.h"
#include "client/server_tiles.h"

namespace pilotage {

struct EstimatorOptions {
  int threads = 1;
  std::function<void(const std::string&)> tell;  // must not wait
  std::function<void()> on_sweep;                // optional
};

// For one thread, which never waits for the disk or the network. Each `now` is on the computer's
// steady clock.
class Estimator {
 public:
  // The references outlive this. It reads the saved pose, as its first guess.
  Estimator(ServerTiles& tiles, PoseKeeper& keeper, EstimatorOptions options);

  // Returns when each sweep arrived that has now been worked off.
  std::vector<TimeNs> Take(Intake::Batch batch, TimeNs now);
  // The odom frame and the objects' ids go on across starts.
  const Progress& progress() const { return progress_; }

 private:
  struct Arrival {
    TimeNs stamp = 0;
    TimeNs at = 0;
    int lidar = 0;
  };

  void Stop();
  void Hint(const GnssFix& fix);
  bool FindGround(TimeNs now);
  void Start(TimeNs now);
  void NoteEstimate(Estimate estimate, TimeNs now);
  std::vector<TimeNs> SettleSweeps(TimeNs now);

  ServerTiles& tiles_;
  PoseKeeper& keeper_;
  const EstimatorOptions options_;
  LiveRig rig_;
  std::optional<Onboard> onboard_;
  Progress progress_;

  // For the next start, or those of the last.
  std::optional<PoseGuess> guess_;
  bool guess_is_last_pose_ = false;
  std::optional<SearchArea> hint_;
  std::optional<TimeNs> seeking_ground_since_;
  bool told_of_useless_fix_ = false;

  // What outlasts a start.
  Estimate last_;
  TimeNs last_at_ = 0;
  std::optional<Pose> odom_from_own_;  // from the pipeline's odom frame
  std::int64_t last_object_id_ = 0;
  std::int64_t object_ids_before_ = 0;
  DropCounts dropped_before_;

  std::vector<Arrival> unsettled_sweeps_;
  std::int64_t sweeps_settled_ = 0;
};

}  // namespace pilotage
