// The static transforms of a recording.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "core/geometry/pose.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {

class FrameTree {
 public:
  // A frame has one parent: as in ROS, a later link to the same child replaces the earlier.
  void Add(const FrameLink& link);

  // Along any chain, up or down. A frame that no link names still reaches itself.
  std::optional<Pose> Find(const std::string& a, const std::string& b) const;  // a_from_b
  std::string RootOf(const std::string& frame) const;
  const std::set<std::string>& frames() const { return frames_; }

 private:
  std::map<std::string, FrameLink> link_of_child_;
  std::set<std::string> frames_;
};

}  // namespace pilotage
