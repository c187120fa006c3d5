#include "tools/sim/road_user.h"

#include <cmath>

namespace pilotage::sim {
namespace {

using Parts = std::vector<Eigen::AlignedBox3f>;

constexpr double kDifferenceM = 0.01;

Eigen::AlignedBox3f Part(float back_m, float front_m, float width_m, float bottom_m, float top_m) {
  return {Eigen::Vector3f(back_m, -width_m / 2, bottom_m),
          Eigen::Vector3f(front_m, width_m / 2, top_m)};
}

// Wheels or legs: `part`, once to each side.
void AddPair(const Eigen::AlignedBox3f& part, float apart_m, Parts& parts) {
  for (const float side : {-0.5F, 0.5F}) {
    parts.push_back(part.translated(Eigen::Vector3f(0, side * apart_m, 0)));
  }
}

Parts PartsOf(const Actor& actor) {
  Parts parts;
  switch (actor.kind) {
    case ObjectClass::kCarrier:
      parts.push_back(Part(-7.5F, 7.5F, 3, 0.35F, 1.7F));
      for (const float x : {-4.4F, 4.4F}) {
        AddPair(Part(x - 0.55F, x + 0.55F, 0.5F, 0, 0.35F), 2.5F, parts);
      }
      if (actor.loaded) parts.push_back(Part(-6.095F, 6.095F, 2.44F, 1.7F, 4.29F));
      break;
    case ObjectClass::kTruck:  // cab, load and wheels
      parts = {Part(5.6F, 8.25F, 2.5F, 0.3F, 3.2F), Part(-8.25F, 4.6F, 2.5F, 0.9F, 4),
               Part(-7, -3.6F, 2.5F, 0, 0.9F), Part(2.6F, 5.6F, 2.5F, 0, 0.9F)};
      break;
    case ObjectClass::kCar:
      parts = {Part(-2.2F, 2.2F, 1.8F, 0.2F, 0.9F), Part(-1.7F, 0.7F, 1.55F, 0.9F, 1.5F)};
      for (const float x : {-1.35F, 1.35F}) {
        AddPair(Part(x - 0.28F, x + 0.28F, 0.22F, 0, 0.2F), 1.56F, parts);
      }
      break;
    case ObjectClass::kPerson:
      parts = {Part(-0.15F, 0.15F, 0.5F, 0.85F, 1.5F), Part(-0.1F, 0.1F, 0.17F, 1.5F, 1.75F)};
      AddPair(Part(-0.09F, 0.09F, 0.15F, 0, 0.85F), 0.22F, parts);
      break;
    case ObjectClass::kOther:  // a cart
      parts.push_back(Part(-1, 1, 1, 0, 1));
      break;
  }
  return parts;
}

Actor AsActor(const Truck& truck) {
  const Eigen::Vector2d way(truck.speed_mps < 0 ? -1 : 1, 0);
  return {.kind = ObjectClass::kTruck,
          .waypoints = {truck.start, truck.start + way},
          .speed_mps = std::abs(truck.speed_mps),
          .present = truck.present};
}

}  // namespace

RoadUser::RoadUser(const Actor& actor)
    : actor_(actor),
      path_(actor.waypoints, /*loop=*/false, actor.corner_length_m, kForever),
      parts_(PartsOf(actor)) {
  for (const Eigen::AlignedBox3f& part : parts_) hull_.extend(part);
}

RoadUser::RoadUser(const Truck& truck) : RoadUser(AsActor(truck)) {}

RoadUser::State RoadUser::StateAt(double time_s) const {
  double along_m = actor_.speed_mps * (time_s - actor_.present.from_s);
  double speed_mps = actor_.speed_mps;
  double before_mps = actor_.speed_mps;
  for (const auto& [period, to_mps] : actor_.changes) {
    const double length_s = period.to_s - period.from_s;
    along_m += (to_mps - before_mps) * Ramp(time_s - period.from_s, length_s);
    speed_mps += (to_mps - before_mps) * Step(time_s - period.from_s, length_s);
    before_mps = to_mps;
  }
  const Path::Point point = path_.At(along_m);
  const Eigen::Vector2d forward = point.tangent.normalized();
  const Eigen::Vector2d next = path_.At(along_m + kDifferenceM).tangent.normalized();
  const double turn_rad = forward.x() * next.y() - forward.y() * next.x();
  return {point.place, forward, speed_mps * point.tangent, speed_mps * turn_rad / kDifferenceM};
}

pilotage::Object RoadUser::ObjectAt(double time_s, const Ground& ground) const {
  const State state = StateAt(time_s);
  const Eigen::Vector3d size = hull_.sizes().cast<double>();
  const Eigen::Vector3d centre(state.place.x(), state.place.y(),
                               ground.HeightAt(state.place) + size.z() / 2);
  return {.kind = actor_.kind,
          .box = {centre, size, std::atan2(state.forward.y(), state.forward.x())},
          .velocity = state.velocity,
          .moving = state.velocity.norm() >= kLeastMovingMps,
          .score = 1};
}

}  // namespace pilotage::sim
