// Takes NDT through a drive, a stretch at a time.
#pragma once

#include <span>
#include <vector>

#include "core/localizer/estimate.h"
#include "storage/formats/trajectory_file.h"
#include "tools/bench/held_drive.h"
#include "tools/bench/ndt_tracker.h"

namespace pilotage {

// NDT has no motion model, so it is lent the twist in `estimates` to deskew and predict with. It
// is also lent their poses until the localizer first tracks. It works about the start, as PCL's
// floats cannot hold large coordinates.
class NdtReplay {
 public:
  // `drive`, `start` and `estimates`, of which there is at least one, outlive this.
  NdtReplay(const HeldDrive& drive, const Pose& start,
            std::span<const Eigen::Vector3f> map_about_start,
            const std::vector<Estimate>& estimates);

  // Goes on until this share of the frames, at most 1, is done.
  void RunTo(double share);

  double cpu_s() const { return cpu_s_; }                           // thinning and matching only
  const std::vector<StampedPose>& poses() const { return poses_; }  // one a frame

 private:
  using Frame = std::vector<const Sweep*>;

  const Estimate& EstimateAt(TimeNs time) const;
  Pose Predict(TimeNs time);
  std::vector<Eigen::Vector3f> Deskew(const Frame& frame, TimeNs time) const;
  void Match(const Frame& frame);

  const Rig& rig_;
  const Pose& start_;
  const std::vector<Estimate>& estimates_;
  NdtTracker tracker_;
  std::vector<Frame> frames_;
  bool on_its_own_ = false;
  double cpu_s_ = 0;
  std::vector<StampedPose> poses_;
};

}  // namespace pilotage
