// Where the returns on vehicles and people lay in each sweep of a drive, known with hindsight.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <span>
#include <utility>

#include "core/localizer/placed_sweep.h"
#include "core/objects/box_set.h"
#include "core/survey/path.h"

namespace pilotage::survey {

class MoverLog {
 public:
  // In time order.
  void Add(const PlacedSweep& sweep) {
    const TimeNs now = last_sweep_ = sweep.estimate.time;
    for (const Outline& outline : sweep.outlines) {
      Thing& thing = things_[outline.serial];
      thing.last_seen = now;
      thing.waiting.push_back({now, Placed(sweep.base_from_cloud, outline.box)});
      if (outline.movable && !std::exchange(thing.movable, true)) ++movables_;
      for (; !thing.waiting.empty(); thing.waiting.pop_front()) {
        const auto& [time, box] = thing.waiting.front();
        if (thing.movable) {
          boxes_[time].Add(box);
        } else if (Seconds(now - time) < kHindsightS) {
          break;
        }
      }
    }
    std::erase_if(things_,
                  [&](const auto& each) { return Seconds(now - each.second.last_seen) > kGoneS; });
  }

  // The objects after the last sweep. An outline misses what shows only above a cab, such as a
  // load. A mover's box can be generous, as other sweeps see the scenery that it covers.
  void Add(const Pose& world_from_base, std::span<const Object> objects) {
    for (const Object& object : objects) {
      if (!object.moving) continue;
      Box box = Placed(world_from_base.inverse(), object.box);
      box.size += Eigen::Vector3d(2 * kMarginM, 2 * kMarginM, kLoadM);
      box.centre.z() += kLoadM / 2;
      boxes_[last_sweep_].Add(box);
    }
  }

  // Takes out the returns on whatever was found movable, then or later.
  void Cut(Scan& scan) const {
    const auto found = boxes_.find(scan.time);
    if (found == boxes_.end()) return;
    std::erase_if(scan.points,
                  [&](const LidarPoint& point) { return found->second.Contains(point.position); });
  }

  std::int64_t movables() const { return movables_; }

 private:
  static constexpr double kHindsightS = 120;  // bounds the memory of a vehicle that stands
  static constexpr double kMarginM = 0.3;
  static constexpr double kLoadM = 2;
  static constexpr double kGoneS = 5;  // the tracker has dropped the serial by then

  struct Thing {
    TimeNs last_seen = 0;
    bool movable = false;
    std::deque<std::pair<TimeNs, Box>> waiting;
  };

  std::map<std::int64_t, Thing> things_;  // by serial
  std::map<TimeNs, BoxSet> boxes_;        // by sweep, in the base frame
  TimeNs last_sweep_ = 0;
  std::int64_t movables_ = 0;
};

}  // namespace pilotage::survey
