// Reduces a scan to what the bundle adjustment takes of it.
#pragma once

#include <vector>

#include "core/objects/clusters.h"
#include "core/survey/landmarks.h"
#include "core/survey/path.h"

namespace pilotage::survey {

class Slicer {
 public:
  // `path` deskewed the scans and outlives this. The body's origin is `body` in the base's frame.
  Slicer(const Path& path, const Eigen::Vector3d& body, int slices)
      : path_(path), body_(body), slices_(slices) {}

  std::vector<Slice> Cut(const Scan& scan, bool with_patches);

 private:
  struct Sighting {
    Eigen::Vector3f place;  // in the cloud
    float age_s;
  };

  std::vector<Sighting> FindPoles(const Eigen::Vector2f& velocity);

  const Path& path_;
  Eigen::Vector3d body_;
  int slices_;
  Cloud cloud_;
  objects::GroundPlanes ground_;
  objects::ClusterFinder finder_;
};

}  // namespace pilotage::survey
