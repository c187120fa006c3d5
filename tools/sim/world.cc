#include "tools/sim/world.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

#include <embree3/rtcore.h>

namespace pilotage::sim {
namespace {

constexpr std::size_t kPacket = 16;
constexpr double kGroundMeshM = 2;  // follows the ground to about a millimetre
constexpr double kFoundationM = -1;
constexpr float kOldestRayS = 0.1F;

struct Mesh {
  std::vector<std::array<float, 3>> vertices;
  std::vector<std::array<unsigned, 4>> quads;

  unsigned AddVertex(const Eigen::Vector2d& place, double height_m) {
    vertices.push_back({static_cast<float>(place.x()), static_cast<float>(place.y()),
                        static_cast<float>(height_m)});
    return static_cast<unsigned>(vertices.size() - 1);
  }
};

void AddFaces(const Structure& structure, Mesh& mesh) {
  const auto first = static_cast<unsigned>(mesh.vertices.size());
  const auto corners = static_cast<unsigned>(structure.outline.size());
  for (unsigned i = 0; i < corners; ++i) {
    const unsigned foot = mesh.AddVertex(structure.outline[i], kFoundationM);
    const unsigned top = mesh.AddVertex(structure.outline[i], structure.top_m);
    const unsigned next_foot = first + 2 * ((i + 1) % corners);
    mesh.quads.push_back({foot, next_foot, next_foot + 1, top});
  }
  // A fan of quads, as every outline has an even number of corners.
  for (unsigned i = 1; structure.roofed && i + 2 < corners; i += 2) {
    const unsigned top = first + 2 * i + 1;
    mesh.quads.push_back({first + 1, top, top + 2, top + 4});
  }
}

void AddGround(const Yard& yard, const Ground& ground, Mesh& mesh) {
  const Eigen::AlignedBox2d area = YardArea(yard);
  const Eigen::Vector2d corner = area.min().array() - kMaxRangeM;
  const auto columns = static_cast<unsigned>((area.sizes().x() + 2 * kMaxRangeM) / kGroundMeshM);
  const auto rows = static_cast<unsigned>((area.sizes().y() + 2 * kMaxRangeM) / kGroundMeshM);
  for (unsigned row = 0; row < rows; ++row) {
    for (unsigned column = 0; column < columns; ++column) {
      const Eigen::Vector2d place = corner + kGroundMeshM * Eigen::Vector2d(column, row);
      const unsigned at = mesh.AddVertex(place, ground.HeightAt(place));
      if (row > 0 && column > 0) mesh.quads.push_back({at - columns - 1, at - columns, at, at - 1});
    }
  }
}

template <typename Item>
void Upload(RTCGeometry geometry, RTCBufferType type, RTCFormat format,
            const std::vector<Item>& items) {
  void* buffer = rtcSetNewGeometryBuffer(geometry, type, 0, format, sizeof(Item), items.size());
  if (buffer != nullptr) std::copy(items.begin(), items.end(), static_cast<Item*>(buffer));
}

// Embree fails only when out of memory or on an unsupported processor, so this throws as `new`
// does.
void CheckDevice(RTCDevice device) {
  const RTCError error = rtcGetDeviceError(device);
  if (error == RTC_ERROR_NONE) return;
  throw std::runtime_error("Embree could not build the simulated yard: error " +
                           std::to_string(error));
}

// The device keeps its default thread count: Embree would impose any other on all users of oneTBB.
RTCScene BuildScene(const Mesh& mesh) {
  const std::unique_ptr<RTCDeviceTy, void (*)(RTCDevice)> device(rtcNewDevice(nullptr),
                                                                 rtcReleaseDevice);
  CheckDevice(device.get());
  RTCScene scene = rtcNewScene(device.get());
  RTCGeometry geometry = rtcNewGeometry(device.get(), RTC_GEOMETRY_TYPE_QUAD);
  Upload(geometry, RTC_BUFFER_TYPE_VERTEX, RTC_FORMAT_FLOAT3, mesh.vertices);
  Upload(geometry, RTC_BUFFER_TYPE_INDEX, RTC_FORMAT_UINT4, mesh.quads);
  rtcCommitGeometry(geometry);
  rtcAttachGeometry(scene, geometry);
  rtcReleaseGeometry(geometry);
  rtcCommitScene(scene);
  CheckDevice(device.get());
  return scene;
}

// From the map's axes to those of something that faces `forward`.
Eigen::Vector3f Facing(const Eigen::Vector2f& forward, const Eigen::Vector3f& vector) {
  return {forward.x() * vector.x() + forward.y() * vector.y(),
          forward.x() * vector.y() - forward.y() * vector.x(), vector.z()};
}

// Whether the ray stays further than `half_m` to one side of `centre`, along `axis`.
bool StaysAside(const Ray& ray, const Eigen::Vector3f& centre, const Eigen::Vector2f& axis,
                float half_m) {
  const float start = axis.dot((ray.origin - centre).head<2>());
  const float end = start + ray.range_m * axis.dot(ray.direction.head<2>());
  return std::min(start, end) > half_m || std::max(start, end) < -half_m;
}

}  // namespace

float RangeToBox(const Eigen::AlignedBox3f& box, const Eigen::Vector3f& origin,
                 const Eigen::Vector3f& direction) {
  const Eigen::Array3f inverse = direction.array().inverse();
  const Eigen::Array3f to_min = (box.min() - origin).array() * inverse;
  const Eigen::Array3f to_max = (box.max() - origin).array() * inverse;
  const float enter = to_min.min(to_max).maxCoeff();
  const float leave = to_min.max(to_max).minCoeff();
  return enter > 0 && enter <= leave ? enter : std::numeric_limits<float>::infinity();
}

void World::SceneDeleter::operator()(RTCSceneTy* scene) const { rtcReleaseScene(scene); }

World::World(const Yard& yard, const Ground& ground, const std::vector<Structure>& structures,
             std::vector<RoadUser> traffic)
    : ground_(ground), traffic_(std::move(traffic)) {
  Mesh mesh;
  for (const Structure& structure : structures) {
    AddFaces(structure, mesh);
    reflectivities_.resize(mesh.quads.size(), structure.reflectivity);
  }
  AddGround(yard, ground, mesh);
  scene_.reset(BuildScene(mesh));
}

void World::Trace(double time_s, std::span<Ray> rays) const {
  for (std::size_t first = 0; first < rays.size(); first += kPacket) {
    TracePacket(rays.subspan(first, std::min(kPacket, rays.size() - first)));
  }
  for (int index = 0; index < std::ssize(traffic_); ++index) {
    if (traffic_[index].present().Contains(time_s)) TraceRoadUser(index, time_s, rays);
  }
}

void World::TracePacket(std::span<Ray> rays) const {
  alignas(64) std::array<int, kPacket> valid{};
  RTCRayHit16 packet{};
  for (std::size_t i = 0; i < rays.size(); ++i) {
    valid[i] = -1;
    packet.ray.org_x[i] = rays[i].origin.x();
    packet.ray.org_y[i] = rays[i].origin.y();
    packet.ray.org_z[i] = rays[i].origin.z();
    packet.ray.dir_x[i] = rays[i].direction.x();
    packet.ray.dir_y[i] = rays[i].direction.y();
    packet.ray.dir_z[i] = rays[i].direction.z();
    packet.ray.tfar[i] = rays[i].range_m;
    packet.ray.mask[i] = ~0U;
    packet.hit.geomID[i] = RTC_INVALID_GEOMETRY_ID;
  }
  RTCIntersectContext context;
  rtcInitIntersectContext(&context);
  context.flags = RTC_INTERSECT_CONTEXT_FLAG_COHERENT;
  rtcIntersect16(valid.data(), scene_.get(), &context, &packet);
  for (std::size_t i = 0; i < rays.size(); ++i) {
    if (packet.hit.geomID[i] == RTC_INVALID_GEOMETRY_ID) continue;
    Ray& ray = rays[i];
    ray.range_m = packet.ray.tfar[i];
    const Eigen::Vector3f point = ray.origin + ray.range_m * ray.direction;
    const unsigned face = packet.hit.primID[i];
    const float reflectivity = face < reflectivities_.size()
                                   ? reflectivities_[face]
                                   : ground_.ReflectivityAt(point.head<2>().cast<double>());
    const Eigen::Vector3f normal(packet.hit.Ng_x[i], packet.hit.Ng_y[i], packet.hit.Ng_z[i]);
    const float facing = std::abs(normal.dot(ray.direction)) / normal.norm();
    ray.brightness = reflectivity * (0.6F + 0.4F * facing);
  }
}

// A ray that left earlier meets it further back, which is the same as starting further on.
void World::TraceRoadUser(int index, double time_s, std::span<Ray> rays) const {
  const RoadUser& user = traffic_[index];
  const RoadUser::State state = user.StateAt(time_s);
  const Eigen::Vector3f centre =
      Eigen::Vector3d(state.place.x(), state.place.y(), ground_.HeightAt(state.place))
          .cast<float>();
  const Eigen::AlignedBox3f& hull = user.hull();
  const float reach = hull.sizes().norm() / 2;
  if (rays.empty() || (rays[0].origin - centre).norm() > kMaxRangeM + 2 * reach) return;
  const Eigen::Vector3f velocity =
      Eigen::Vector3d(state.velocity.x(), state.velocity.y(), 0).cast<float>();
  const Eigen::Vector2f forward = state.forward.cast<float>();
  const Eigen::Vector2f left(-forward.y(), forward.x());
  const auto yaw_rate = static_cast<float>(state.yaw_rate);
  // Of the ground that it covers during the sweep.
  const float half_width = hull.max().y() + std::abs(yaw_rate) * kOldestRayS * 2 * reach;
  const float half_length = reach + velocity.norm() * kOldestRayS;

  for (Ray& ray : rays) {
    if (StaysAside(ray, centre, left, half_width) ||
        StaysAside(ray, centre, forward, half_length)) {
      continue;
    }
    const Eigen::Vector2f faced = forward - yaw_rate * ray.age_s * left;
    const Eigen::Vector3f origin = Facing(faced, ray.origin - centre + ray.age_s * velocity);
    const Eigen::Vector3f direction = Facing(faced, ray.direction);
    if (!hull.contains(origin) && RangeToBox(hull, origin, direction) > ray.range_m) continue;
    for (const Eigen::AlignedBox3f& part : user.parts()) {
      const float range = RangeToBox(part, origin, direction);
      if (range >= ray.range_m) continue;
      ray.range_m = range;
      ray.brightness = 0.35F;
      ray.road_user = index;
    }
  }
}

}  // namespace pilotage::sim
