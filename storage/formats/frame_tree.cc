#include "storage/formats/frame_tree.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace pilotage {
namespace {

// Above the rounding of a republished constant, and below what the localizer would feel.
constexpr double kStillM = 0.002;
constexpr double kStillRad = Radians(0.05);

// The frame and its ancestors, nearest first, each with the chain up to it. A loop ends the list.
std::vector<std::pair<std::string, FrameTree::Chain>> Ancestry(
    const std::map<std::string, FrameTree::Link>& links, const std::string& frame) {
  std::vector<std::pair<std::string, FrameTree::Chain>> ancestry = {{frame, {}}};
  std::set<std::string> seen = {frame};
  for (auto entry = links.find(frame);
       entry != links.end() && seen.insert(entry->second.first.parent).second;
       entry = links.find(entry->second.first.parent)) {
    const FrameTree::Link& link = entry->second;
    FrameTree::Chain chain = ancestry.back().second;
    chain.a_from_b = link.first.parent_from_child * chain.a_from_b;
    if (chain.moving == nullptr && link.moves()) chain.moving = &link;
    ancestry.emplace_back(link.first.parent, chain);
  }
  return ancestry;
}

}  // namespace

bool IsWorldFrame(std::string_view frame) {
  frame.remove_prefix(frame.rfind('/') + 1);
  return frame == "map" || frame == "world" || frame == "earth" || frame == "utm" ||
         frame == "odom" || frame.starts_with("odom_") || frame.ends_with("_odom");
}

bool FrameTree::Link::moves() const {
  return changed_parent || moved_m > kStillM || turned_rad > kStillRad;
}

void FrameTree::AddStatic(const FrameLink& link) {
  if (link.parent == link.child) return;
  link_of_child_[link.child] = {link, true};
  frames_.insert({link.parent, link.child});
}

void FrameTree::AddSample(const FrameLink& link) {
  if (link.parent == link.child) return;
  const auto [entry, added] = link_of_child_.try_emplace(link.child, Link{link});
  if (added) frames_.insert({link.parent, link.child});
  Link& known = entry->second;
  if (known.is_static) return;
  const Pose change = known.first.parent_from_child.inverse() * link.parent_from_child;
  if (link.parent != known.first.parent) {
    known.changed_parent = true;
  } else if (change.matrix().allFinite()) {
    known.moved_m = std::max(known.moved_m, change.translation().norm());
    known.turned_rad = std::max(known.turned_rad, Log(change.linear()).norm());
  }
}

std::optional<FrameTree::Chain> FrameTree::Find(const std::string& a, const std::string& b) const {
  const auto ancestry = Ancestry(link_of_child_, a);
  const std::map<std::string, Chain> above_a(ancestry.begin(), ancestry.end());
  for (const auto& [ancestor, from_b] : Ancestry(link_of_child_, b)) {
    if (const auto common = above_a.find(ancestor); common != above_a.end()) {
      const Chain& from_a = common->second;
      return Chain{from_a.a_from_b.inverse() * from_b.a_from_b,
                   from_b.moving != nullptr ? from_b.moving : from_a.moving};
    }
  }
  return std::nullopt;
}

std::string FrameTree::RootOf(const std::string& frame) const {
  std::string root = frame;
  for (const auto& [ancestor, chain] : Ancestry(link_of_child_, frame)) {
    if (chain.moving != nullptr || IsWorldFrame(ancestor)) break;
    root = ancestor;
  }
  return root;
}

}  // namespace pilotage
