// A switch for each of the localizer's methods, so that a benchmark can show what each one buys.
#pragma once

namespace pilotage {

struct Methods {
  bool semantic_weights = true;  // off, all classes of voxel count alike
  bool local_map = true;
  bool thin_features = true;  // pillars and corners in the local map
  bool submap_intensity = true;
  bool wheel_scale = true;
  bool ground_matching = true;
  bool consensus = true;  // off, every cue within reach is believed
  bool objects = true;    // off, nothing is tracked, and movers stay in the match
  // It has not yet caught a fault that the cues miss, and costs about 0.3 ms a frame.
  bool pose_graph = false;
};

}  // namespace pilotage
