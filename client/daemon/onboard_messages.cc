#include "client/daemon/onboard_messages.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>
#include <utility>

#include <absl/strings/str_cat.h>

#include "client/state_messages.h"
#include "core/status_macros.h"
#include "storage/format_version.h"

namespace pilotage {
namespace {

static_assert(std::endian::native == std::endian::little);
using PackedPoint = std::array<float, 4>;

// By ObjectClass.
constexpr std::array kWireClasses = {v1::ObjectBox::CLASS_CARRIER, v1::ObjectBox::CLASS_TRUCK,
                                     v1::ObjectBox::CLASS_CAR, v1::ObjectBox::CLASS_PERSON,
                                     v1::ObjectBox::CLASS_OTHER};

absl::StatusOr<Pose> ReadPlacement(const v1::Placement& placement, const std::string& subject) {
  absl::StatusOr<Pose> pose =
      CheckedPose(ReadVector(placement.position()), ReadOrientation(placement));
  if (!pose.ok()) return About(subject, pose.status());
  return pose;
}

void WriteScan(const Sweep& sweep, v1::SensorData::Scan& scan) {
  scan.set_lidar(sweep.lidar);
  std::string& bytes = *scan.mutable_points();
  bytes.resize(sweep.points.size() * sizeof(PackedPoint));
  scan.mutable_ages_s()->Reserve(static_cast<int>(sweep.points.size()));
  char* next = bytes.data();
  for (const auto& [position, intensity, age_s] : sweep.points) {
    const PackedPoint packed = {position.x(), position.y(), position.z(), intensity};
    std::memcpy(next, packed.data(), sizeof(packed));
    next += sizeof(packed);
    scan.add_ages_s(age_s);
  }
}

absl::StatusOr<SensorInput> ReadScan(TimeNs time, const v1::SensorData::Scan& scan) {
  const std::size_t count = scan.points().size() / sizeof(PackedPoint);
  if (scan.points().size() % sizeof(PackedPoint) != 0) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a scan's points take 16 bytes each, and this one has ", scan.points().size()));
  }
  const bool timed = !scan.ages_s().empty();
  if (timed && std::cmp_not_equal(scan.ages_s_size(), count)) {
    return absl::InvalidArgumentError(absl::StrCat("a scan of ", count, " points has ",
                                                   scan.ages_s_size(), " ages; give all or none"));
  }
  if (std::ranges::any_of(scan.ages_s(), [](float age_s) { return age_s < 0 || age_s > 1; })) {
    return absl::InvalidArgumentError(
        "a point's age is from 0 to 1 s before the scan's time, which is that of its last return");
  }
  Sweep sweep = {time, static_cast<int>(std::min<std::uint32_t>(scan.lidar(), 1 << 30)), {}};
  sweep.points.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    PackedPoint packed;
    std::memcpy(packed.data(), scan.points().data() + i * sizeof(packed), sizeof(packed));
    sweep.points.push_back({{packed[0], packed[1], packed[2]},
                            packed[3],
                            timed ? scan.ages_s(static_cast<int>(i)) : 0});
  }
  return Measurement(std::move(sweep));
}

Detections ReadDetections(TimeNs time, const v1::SensorData::Detections& message) {
  Detections detections = {time, {}};
  for (const v1::ObjectBox& box : message.boxes()) {
    // A class that is not known falls to the last.
    const auto* kind = std::find(kWireClasses.begin(), kWireClasses.end() - 1, box.kind());
    detections.found.push_back({static_cast<ObjectClass>(kind - kWireClasses.begin()),
                                {ReadVector(box.centre()), ReadVector(box.size()), box.yaw()},
                                box.score()});
  }
  return detections;
}

void WriteObject(const Object& object, v1::TrackedObject& message) {
  message.set_id(object.id);
  v1::ObjectBox& box = *message.mutable_box();
  box.set_kind(kWireClasses.at(static_cast<std::size_t>(object.kind)));
  WriteVector(object.box.centre, *box.mutable_centre());
  WriteVector(object.box.size, *box.mutable_size());
  box.set_yaw(object.box.yaw_rad);
  box.set_score(object.score);
  WriteVector({object.velocity.x(), object.velocity.y(), 0}, *message.mutable_velocity());
  message.set_moving(object.moving);
}

}  // namespace

v1::Rig ToMessage(const Rig& rig) {
  v1::Rig message;
  for (const LidarMount& mount : rig.lidars) {
    v1::Rig::Lidar& lidar = *message.add_lidars();
    lidar.set_name(mount.name);
    WritePose(mount.base_from_lidar, *lidar.mutable_base_from_lidar());
  }
  if (rig.base_from_imu) WritePose(*rig.base_from_imu, *message.mutable_base_from_imu());
  message.set_has_wheels(rig.has_wheels);
  if (!rig.body.isEmpty()) {
    WriteVector(rig.body.min(), *message.mutable_body_min());
    WriteVector(rig.body.max(), *message.mutable_body_max());
  }
  return message;
}

absl::StatusOr<LiveRig> FromMessage(const v1::Rig& message) {
  Rig rig;
  for (const v1::Rig::Lidar& lidar : message.lidars()) {
    ASSIGN_OR_RETURN(const Pose mount, ReadPlacement(lidar.base_from_lidar(),
                                                     absl::StrCat("LiDAR ", rig.lidars.size())));
    rig.lidars.push_back({lidar.name(), mount});
    if (std::ssize(rig.lidars) > kMaxLidars) {
      return absl::InvalidArgumentError(absl::StrCat("a rig has at most ", kMaxLidars, " LiDARs"));
    }
  }
  if (message.has_base_from_imu()) {
    ASSIGN_OR_RETURN(rig.base_from_imu, ReadPlacement(message.base_from_imu(), "the IMU"));
  }
  rig.has_wheels = message.has_wheels();
  if (message.has_body_min() != message.has_body_max()) {
    return absl::InvalidArgumentError("the body needs both of its corners");
  }
  if (message.has_body_min()) {
    rig.body = {ReadVector(message.body_min()), ReadVector(message.body_max())};
  }
  return LiveRig{std::move(rig), message.own_detector()};
}

v1::PoseGuess ToMessage(const PoseGuess& guess) {
  v1::PoseGuess message;
  WritePose(guess.map_from_base, *message.mutable_map_from_base());
  message.set_on_ground(guess.on_ground);
  return message;
}

absl::StatusOr<PoseGuess> FromMessage(const v1::PoseGuess& message) {
  if (!message.has_map_from_base()) return absl::InvalidArgumentError("the guess has no pose");
  ASSIGN_OR_RETURN(const Pose pose, ReadPlacement(message.map_from_base(), "the guess"));
  return PoseGuess{pose, message.on_ground()};
}

v1::SensorData ToMessage(const Measurement& measurement) {
  v1::SensorData message;
  message.set_time_ns(TimeOf(measurement));
  if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
    WriteVector(imu->specific_force, *message.mutable_imu()->mutable_specific_force());
    WriteVector(imu->angular_velocity, *message.mutable_imu()->mutable_angular_velocity());
  } else if (const auto* wheels = std::get_if<WheelSample>(&measurement)) {
    WriteVector(wheels->velocity, *message.mutable_wheels()->mutable_velocity());
    message.mutable_wheels()->set_yaw_rate(wheels->yaw_rate);
  } else {
    WriteScan(std::get<Sweep>(measurement), *message.mutable_scan());
  }
  return message;
}

v1::SensorData ToMessage(const GnssFix& fix) {
  v1::SensorData message;
  message.set_time_ns(fix.time);
  v1::SensorData::Gnss& gnss = *message.mutable_gnss();
  gnss.set_latitude_deg(fix.latitude_deg);
  gnss.set_longitude_deg(fix.longitude_deg);
  if (std::isfinite(fix.altitude_m)) gnss.set_altitude_m(fix.altitude_m);
  gnss.set_horizontal_sigma_m(fix.horizontal_sigma_m);
  return message;
}

absl::StatusOr<SensorInput> FromMessage(const v1::SensorData& message) {
  const TimeNs time = message.time_ns();
  switch (message.what_case()) {
    case v1::SensorData::kImu:
      return Measurement(ImuSample{time, ReadVector(message.imu().specific_force()),
                                   ReadVector(message.imu().angular_velocity())});
    case v1::SensorData::kWheels:
      return Measurement(
          WheelSample{time, ReadVector(message.wheels().velocity()), message.wheels().yaw_rate()});
    case v1::SensorData::kScan:
      return ReadScan(time, message.scan());
    case v1::SensorData::kDetections:
      return ReadDetections(time, message.detections());
    case v1::SensorData::kGnss: {
      const v1::SensorData::Gnss& gnss = message.gnss();
      const double none = std::numeric_limits<double>::quiet_NaN();
      return GnssFix{time, gnss.latitude_deg(), gnss.longitude_deg(),
                     gnss.has_altitude_m() ? gnss.altitude_m() : none, gnss.horizontal_sigma_m()};
    }
    default:
      return absl::InvalidArgumentError("it holds no measurement");
  }
}

v1::OnboardState ToMessage(const LiveState& state) {
  v1::OnboardState message;
  message.set_sequence(state.sequence);
  message.set_made_ns(state.made_ns);
  message.set_off_beat(state.off_beat);
  WriteState(state.estimate, *message.mutable_vehicle());
  message.set_has_odometry(state.has_odometry);
  for (const Object& object : state.objects) WriteObject(object, *message.add_objects());
  for (const TimeNs time : state.scan_times) message.add_scan_times_ns(time);
  for (const std::string& sensor : state.silent) message.add_silent_sensors(sensor);
  message.set_scans_dropped(state.scans_dropped);
  message.set_map_version(state.map_version);
  return message;
}

}  // namespace pilotage
