// The installed interface, as a translation to and from LivePipeline's types.
#include "pilotage/localizer.h"

#include <algorithm>
#include <chrono>
#include <mutex>
#include <utility>

#include "client/live/live_pipeline.h"

namespace pilotage::live {
namespace {

// In the order of the installed enumerations.
constexpr std::array kClasses = {pilotage::ObjectClass::kOther, pilotage::ObjectClass::kCarrier,
                                 pilotage::ObjectClass::kTruck, pilotage::ObjectClass::kCar,
                                 pilotage::ObjectClass::kPerson};
constexpr std::array kStatuses = {TrackingStatus::kInitializing, TrackingStatus::kTracking,
                                  TrackingStatus::kDegraded, TrackingStatus::kLost};

template <typename Installed, typename Table>
Installed PlaceIn(const Table& table, typename Table::value_type value) {
  return static_cast<Installed>(std::ranges::find(table, value) - table.begin());
}

void Require(const absl::Status& status) {
  if (!status.ok()) throw Error(std::string(status.message()));
}

template <typename Value>
Value Required(absl::StatusOr<Value> result) {
  Require(result.status());
  return *std::move(result);
}

Eigen::Vector3d In(const Vector3& v) { return {v.x, v.y, v.z}; }

pilotage::Pose In(const Pose& pose, const std::string& name) {
  const Quaternion& q = pose.orientation;
  const absl::StatusOr<pilotage::Pose> checked =
      CheckedPose(In(pose.position), Eigen::Quaterniond(q.w, q.x, q.y, q.z));
  if (!checked.ok()) throw Error(name + ": " + std::string(checked.status().message()));
  return *checked;
}

Detection In(const Box& box) {
  const auto kind = static_cast<std::size_t>(box.kind);
  if (kind >= kClasses.size()) throw Error("a box's kind is not one of ObjectClass");
  return {kClasses[kind], {In(box.centre), In(box.size), box.yaw}, box.score};
}

std::uint64_t Bytes(int megabytes, const std::string& name) {
  if (megabytes < 1) throw Error(name + ": give 1 or more");
  return static_cast<std::uint64_t>(megabytes) << 20;
}

LiveOptions In(const Options& given) {
  LiveOptions options;
  options.link.address = given.server;
  options.link.vehicle = given.vehicle;
  options.link.state_dir = given.state_dir;
  options.link.tls = given.tls;
  options.link.cache_bytes = Bytes(given.cache_mb, "cache_mb");
  options.link.outbox_bytes = Bytes(given.outbox_mb, "outbox_mb");
  options.insecure = given.insecure;
  options.sim_time = given.sim_time;
  options.threads = given.threads;
  options.log = [log = given.log](pilotage::Severity severity, const std::string& line) {
    if (!log) return;
    log(severity == pilotage::Severity::kNote ? Severity::kNote : Severity::kWarning, line);
  };
  return options;
}

Vector3 Out(const Eigen::Vector3d& v) { return {v.x(), v.y(), v.z()}; }

Pose Out(const pilotage::Pose& pose) {
  const Eigen::Quaterniond q = Eigen::Quaterniond(pose.linear()).normalized();
  return {Out(Eigen::Vector3d(pose.translation())), {q.x(), q.y(), q.z(), q.w()}};
}

Object Out(const pilotage::Object& object) {
  const Box box = {PlaceIn<ObjectClass>(kClasses, object.kind), Out(object.box.centre),
                   Out(object.box.size), object.box.yaw_rad, object.score};
  return {object.id, box, {object.velocity.x(), object.velocity.y(), 0}, object.moving};
}

State Out(const LiveState& live) {
  const Estimate& estimate = live.estimate;
  State state;
  state.sequence = live.sequence;
  state.made += std::chrono::nanoseconds(live.made_ns);
  state.time_ns = estimate.time;
  state.status = PlaceIn<Status>(kStatuses, estimate.status);
  state.reason = estimate.reason;
  if (estimate.has_pose) {
    state.map_from_base = Out(estimate.map_from_base);
    std::copy_n(estimate.covariance.data(), state.covariance.size(), state.covariance.begin());
  }
  state.protection_m = estimate.protection_m;
  if (live.has_odometry) state.odom_from_base = Out(estimate.odom_from_base);
  state.velocity = Out(estimate.velocity);
  state.angular_velocity = Out(estimate.angular_velocity);
  for (const pilotage::Object& object : live.objects) state.objects.push_back(Out(object));
  state.silent_sensors = live.silent;
  state.scans_dropped = live.scans_dropped;
  state.map_version = live.map_version;
  return state;
}

}  // namespace

Error::~Error() = default;

const char* Name(Status status) {
  // The names are literals, and so end in a zero.
  const std::string_view name =
      StatusName(kStatuses[std::min(static_cast<std::size_t>(status), kStatuses.size() - 1)]);
  return name.begin();
}

struct Localizer::Parts {
  explicit Parts(const Options& options)
      : pipeline(Required(LivePipeline::Start(In(options)))),
        reader(pipeline->feed(), /*with_off_beat=*/false) {}

  const std::unique_ptr<LivePipeline> pipeline;
  std::mutex reader_mutex;
  StateFeed::Reader reader;
};

Localizer::Localizer(const Options& options) : parts_(std::make_unique<Parts>(options)) {}
Localizer::~Localizer() = default;

void Localizer::SetRig(const Rig& rig) {
  LiveRig live;
  for (const Rig::Lidar& lidar : rig.lidars) {
    const std::string name = "base_from_lidar of LiDAR " + std::to_string(live.rig.lidars.size());
    live.rig.lidars.push_back({lidar.name, In(lidar.base_from_lidar, name)});
  }
  if (rig.base_from_imu) live.rig.base_from_imu = In(*rig.base_from_imu, "base_from_imu");
  live.rig.has_wheels = rig.has_wheels;
  if (!In(rig.body_min).isZero(0) || !In(rig.body_max).isZero(0)) {
    live.rig.body = {In(rig.body_min), In(rig.body_max)};
  }
  live.own_detector = rig.own_detector;
  Require(parts_->pipeline->SetRig(std::move(live)));
}

void Localizer::SetPose(const Pose& map_from_base, bool on_ground) {
  Require(parts_->pipeline->SetPose({In(map_from_base, "map_from_base"), on_ground}));
}

void Localizer::Push(const Imu& imu) {
  Require(parts_->pipeline->Push(
      ImuSample{imu.time_ns, In(imu.specific_force), In(imu.angular_velocity)}));
}

void Localizer::Push(const Wheels& wheels) {
  Require(
      parts_->pipeline->Push(WheelSample{wheels.time_ns, In(wheels.velocity), wheels.yaw_rate}));
}

void Localizer::Push(const Scan& scan) {
  Sweep sweep = {scan.time_ns, scan.lidar, {}};
  sweep.points.reserve(scan.points.size());
  for (const Scan::Point& point : scan.points) {
    sweep.points.push_back({{point.x, point.y, point.z}, point.intensity, point.age_s});
  }
  Require(parts_->pipeline->Push(std::move(sweep)));
}

void Localizer::Push(const Gnss& gnss) {
  parts_->pipeline->Push(GnssFix{gnss.time_ns, gnss.latitude_deg, gnss.longitude_deg,
                                 gnss.altitude_m.value_or(std::numeric_limits<double>::quiet_NaN()),
                                 gnss.horizontal_sigma_m});
}

void Localizer::Push(const Detections& detections) {
  pilotage::Detections found = {detections.time_ns, {}};
  for (const Box& box : detections.boxes) found.found.push_back(In(box));
  Require(parts_->pipeline->Push(std::move(found)));
}

State Localizer::Now() const { return Out(parts_->pipeline->Now()); }

State Localizer::Next() {
  const std::lock_guard lock(parts_->reader_mutex);
  while (true) {
    if (const auto state = parts_->reader.Next(std::chrono::seconds(1))) return Out(*state);
  }
}

}  // namespace pilotage::live
