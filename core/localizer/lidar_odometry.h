// What one LiDAR remembers of its keyframes, and the motion that a sweep shows against it.
#pragma once

#include <optional>

#include "core/localizer/deskew.h"
#include "core/localizer/edges/corner_finder.h"
#include "core/localizer/edges/edge_map.h"
#include "core/localizer/filter.h"
#include "core/localizer/local_map.h"
#include "core/localizer/methods.h"
#include "core/localizer/submap/submaps.h"

namespace pilotage {

struct LocalFit {
  PoseInformation information;
  double share = 1;  // of the cells near a local plane, those that lie on it
};

class LidarOdometry {
 public:
  explicit LidarOdometry(const Methods& methods) : methods_(methods) {}

  const Pose& local_from_keyframe() const { return planes_.local_from_keyframe(); }

  // Beside wheels that run, the submaps add more error than they take away, and are left out.
  void set_wheels_running(bool running) { wheels_running_ = running; }

  // Call these two once for each sweep, before Match(). The first takes what Deskew() took, and its
  // cloud without the movers. The second takes the predicted pose.
  void FindCorners(const Sweep& sweep, const State& state, const ImuAid& imu,
                   const Eigen::AlignedBox3d& body, const Cloud& cloud);
  void Begin(const Cloud& cloud, const Pose& local_from_cloud, const Reach& reach);
  LocalFit Match(ChosenCells cells, const Pose& local_from_cloud, const Reach& reach,
                 Workers& workers);
  // Whether the fit is so much worse than usual that the LiDAR may have turned on its mount.
  bool Jolted(const LocalFit& fit) const;

  // Call after the sweep's update. True if the sweep became a keyframe, which the filter then has
  // to clone. A `smeared` one was deskewed with a poor velocity, and is replaced by the next.
  bool End(const Cloud& cloud, const CloudFrame& frame, const State& state, bool smeared);

 private:
  // A cue that costs time, and is kept up only while it is needed and for a few keyframes after.
  struct Fallback {
    bool now = false;
    int keyframes_left = 0;

    bool kept() const { return now || keyframes_left > 0; }
    void CountKeyframe();
  };
  struct TextureMatch {
    Pose local_from_cloud;
    PoseInformation information;
  };

  Methods methods_;
  LocalMap planes_;
  CornerFinder corner_finder_;
  Cloud corners_;
  EdgeMap edges_;
  Submaps submaps_;
  std::optional<TextureMatch> texture_;
  bool smeared_ = false;
  bool wheels_running_ = false;
  Fallback edges_needed_;    // where the planes leave x or y weak
  Fallback submaps_needed_;  // where planes and edges leave one open
  double last_share_ = 0;
  double usual_share_ = 0;
};

}  // namespace pilotage
