// What a LiDAR can hit: the ground and the structures, traced by Embree, and the traffic.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include <Eigen/Geometry>

#include "tools/sim/ground.h"
#include "tools/sim/road_user.h"
#include "tools/sim/scenario.h"
#include "tools/sim/structures.h"

struct RTCSceneTy;

namespace pilotage::sim {

inline constexpr float kMaxRangeM = 80;

// In the map frame.
struct Ray {
  Eigen::Vector3f origin;
  Eigen::Vector3f direction;  // of unit length
  float age_s = 0;            // how long before the time given to Trace()
  // What the ray hit, if it is nearer than what these held before.
  float range_m = kMaxRangeM;
  float brightness = 0;  // from 0 to 1
  int road_user = -1;    // its index, if it was one
};

// Where the ray enters the box, or infinity if it does not.
float RangeToBox(const Eigen::AlignedBox3f& box, const Eigen::Vector3f& origin,
                 const Eigen::Vector3f& direction);

class World {
 public:
  // `ground` outlives this.
  World(const Yard& yard, const Ground& ground, const std::vector<Structure>& structures,
        std::vector<RoadUser> traffic);

  const std::vector<RoadUser>& traffic() const { return traffic_; }

  // The rays are those of one sweep. They are traced 16 at a time, fastest when neighbours are
  // nearly parallel.
  void Trace(double time_s, std::span<Ray> rays) const;

 private:
  struct SceneDeleter {
    void operator()(RTCSceneTy* scene) const;
  };

  void TracePacket(std::span<Ray> rays) const;
  void TraceRoadUser(int index, double time_s, std::span<Ray> rays) const;

  const Ground& ground_;
  std::vector<RoadUser> traffic_;
  std::vector<float> reflectivities_;  // of the structures' faces, which come before the ground's
  std::unique_ptr<RTCSceneTy, SceneDeleter> scene_;
};

}  // namespace pilotage::sim
