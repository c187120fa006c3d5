// Tells which points lie in any of a few boxes.
#pragma once

#include <algorithm>
#include <vector>

#include "core/objects/object.h"

namespace pilotage {

class BoxSet {
 public:
  void Add(const Box& box) {
    boxes_.push_back({box.centre.cast<float>(), box.size.cast<float>() / 2,
                      static_cast<float>(std::cos(box.yaw_rad)),
                      static_cast<float>(std::sin(box.yaw_rad))});
  }

  bool Contains(const Eigen::Vector3f& point) const {
    return std::any_of(boxes_.begin(), boxes_.end(), [&](const Entry& box) {
      const Eigen::Vector3f offset = point - box.centre;
      return std::abs(box.cosine * offset.y() - box.sine * offset.x()) <= box.half.y() &&
             std::abs(box.cosine * offset.x() + box.sine * offset.y()) <= box.half.x() &&
             std::abs(offset.z()) <= box.half.z();
    });
  }

 private:
  struct Entry {
    Eigen::Vector3f centre;
    Eigen::Vector3f half;
    float cosine;
    float sine;
  };

  std::vector<Entry> boxes_;
};

}  // namespace pilotage
