#include "storage/formats/frame_tree.h"

#include <utility>
#include <vector>

namespace pilotage {
namespace {

// The frame and its ancestors, nearest first, each with ancestor_from_frame. A loop ends the chain.
std::vector<std::pair<std::string, Pose>> Ancestry(const std::map<std::string, FrameLink>& links,
                                                   const std::string& frame) {
  std::vector<std::pair<std::string, Pose>> chain = {{frame, Pose::Identity()}};
  std::set<std::string> seen = {frame};
  for (auto link = links.find(frame);
       link != links.end() && seen.insert(link->second.parent).second;
       link = links.find(link->second.parent)) {
    chain.emplace_back(link->second.parent, link->second.parent_from_child * chain.back().second);
  }
  return chain;
}

}  // namespace

void FrameTree::Add(const FrameLink& link) {
  if (link.parent == link.child) return;
  link_of_child_[link.child] = link;
  frames_.insert({link.parent, link.child});
}

std::optional<Pose> FrameTree::Find(const std::string& a, const std::string& b) const {
  const auto chain = Ancestry(link_of_child_, a);
  const std::map<std::string, Pose> above_a(chain.begin(), chain.end());
  for (const auto& [ancestor, ancestor_from_b] : Ancestry(link_of_child_, b)) {
    if (const auto common = above_a.find(ancestor); common != above_a.end()) {
      return common->second.inverse() * ancestor_from_b;
    }
  }
  return std::nullopt;
}

std::string FrameTree::RootOf(const std::string& frame) const {
  return Ancestry(link_of_child_, frame).back().first;
}

}  // namespace pilotage
