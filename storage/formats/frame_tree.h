// How a recording's frames hang together.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "core/geometry/pose.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {

// Whether by its name the frame is one that the vehicle moves through, such as odom or map.
bool IsWorldFrame(std::string_view frame);

class FrameTree {
 public:
  struct Link {
    FrameLink first;
    bool is_static = false;
    // The furthest that it went from `first`.
    double moved_m = 0;
    double turned_rad = 0;
    bool changed_parent = false;

    bool moves() const;
  };

  struct Chain {
    Pose a_from_b = Pose::Identity();
    const Link* moving = nullptr;  // one of its links that moves, if any does
  };

  // A frame has one parent: as in ROS, a later static link to the same child replaces the earlier.
  void AddStatic(const FrameLink& link);
  // One sample of a link that may move. A static link to the same child overrules it.
  void AddSample(const FrameLink& link);

  // Up or down the tree. A frame that no link names still reaches itself.
  std::optional<Chain> Find(const std::string& a, const std::string& b) const;
  // The furthest ancestor that is on the vehicle and fixed to `frame`.
  std::string RootOf(const std::string& frame) const;
  const std::set<std::string>& frames() const { return frames_; }

 private:
  std::map<std::string, Link> link_of_child_;
  std::set<std::string> frames_;
};

}  // namespace pilotage
