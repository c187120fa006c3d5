#include "storage/formats/sensor_setup.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/sensors/time_orderer.h"
#include "core/status_macros.h"
#include "storage/formats/imu_habits.h"
#include "storage/formats/input_file.h"
#include "storage/formats/sensor_clocks.h"
#include "storage/formats/sweep_decoder.h"

namespace pilotage {
namespace {

constexpr double kStandardGravity = 9.80665;
// Past the end of ROS 1's time, yet any two such times and an offset add up without overflow.
constexpr TimeNs kMaxTime = 4'400'000'000 * kNanosecondsPerSecond;
constexpr int kCloudsToLearnFrom = 5;
constexpr int kTwistsToLearnFrom = 20;
// The IMU is read for the first, and on to the second while its unit is in doubt.
constexpr double kMinImuLookS = 5;
constexpr double kMaxImuLookS = 120;
constexpr double kFirstFixWithinS = 10;
constexpr double kMaxGnssLatencyS = 2;

// One step a method, in the order that SetUpSensors() calls them.
class Scout {
 public:
  Scout(const std::filesystem::path& path, const SensorSource& source, const RigConfig& config)
      : path_(path), source_(source), layout_(source.layout()), delays_(layout_.streams.size()) {
    setup_.config = config;
    setup_.notes = layout_.notes;
  }

  // Pairs the source's streams with the rig's entries.
  absl::Status ListSensors() {
    RigConfig& config = setup_.config;
    const auto lidars = static_cast<std::size_t>(std::count_if(
        layout_.streams.begin(), layout_.streams.end(),
        [](const SensorStream& stream) { return stream.kind == SensorKind::kLidar; }));
    if (config.lidars.size() > lidars) {
      return BadFile(
          path_,
          absl::StrFormat("the rig lists %d LiDARs, but the recording has %d; list only its own",
                          config.lidars.size(), lidars));
    }
    config.lidars.resize(lidars);
    if (!StreamOf(SensorKind::kImu)) config.imu.reset();
    if (!StreamOf(SensorKind::kWheels)) config.wheels.reset();
    if (!StreamOf(SensorKind::kGnss)) config.gnss.reset();
    for (int index = 0; index < std::ssize(layout_.streams); ++index) {
      const SensorStream& stream = layout_.streams[index];
      SensorConfig* sensor = ConfigOf(index);
      if (sensor == nullptr) continue;
      sensor->topic = layout_.has_topics ? stream.name : "";
      setup_.sensors.push_back({index, stream.kind, Printable(stream.name), sensor->time_offset_s});
    }
    return absl::OkStatus();
  }

  absl::Status ReadMotion() {
    const RigConfig& config = setup_.config;
    std::vector<int> streams;
    if (config.wheels) {
      streams.push_back(*StreamOf(SensorKind::kWheels));
      int twists = 0;
      RETURN_IF_ERROR(
          ReadUntil(streams, [&](const RawMessage&) { return ++twists == kTwistsToLearnFrom; }));
    }
    if (!config.imu) return absl::OkStatus();
    streams.push_back(*StreamOf(SensorKind::kImu));
    std::optional<TimeNs> start;
    return ReadUntil(streams, [&](const RawMessage& message) {
      if (const auto* twist = std::get_if<OdometryMessage>(&message.content)) {
        gyro_.AddWheels(twist->angular_velocity.z());
        return false;
      }
      const ImuSample& sample = std::get<ImuMessage>(message.content).sample;
      if (!start) start = message.arrival;
      const double elapsed_s = Seconds(message.arrival - *start);
      gravity_.Add(sample.specific_force);
      gyro_.AddImu(sample, message.arrival);
      const bool settled = config.imu->in_degrees || gyro_.InDegrees() || gyro_.IsQuiet();
      return elapsed_s >= (settled ? kMinImuLookS : kMaxImuLookS);
    });
  }

  absl::Status LearnLidars() {
    for (int index = 0; index < std::ssize(setup_.config.lidars); ++index) {
      LidarConfig& config = setup_.config.lidars[index];
      const SensorStream& stream = layout_.streams[index];
      if (config.point_time == kByAzimuth) {
        if (!config.stamp) config.stamp = stream.stamp;
        if (!config.start_azimuth_deg) config.start_azimuth_deg = stream.start_azimuth_deg;
      }
      LidarHabits habits(config);
      int clouds = 0;
      const auto learn = [&](const RawMessage& message) -> absl::StatusOr<bool> {
        const auto& cloud = std::get<CloudMessage>(message.content);
        if (index == 0 && !first_cloud_) first_cloud_ = message.arrival;
        RETURN_IF_ERROR(habits.Learn(cloud, layout_.has_topics ? message.arrival : cloud.stamp));
        return !cloud.data.empty() && ++clouds == kCloudsToLearnFrom;
      };
      RETURN_IF_ERROR(ReadUntil({index}, learn));
      habits.Conclude(LeastMotionDelayS());
      setup_.decoding.push_back(habits.config());
      config = habits.SpeltOut();
      stamp_to_end_s_.push_back(habits.StampToEndS());
      setup_.notes.push_back(
          absl::StrFormat("LiDAR %s: %s", Printable(stream.name), habits.Describe()));
      for (const std::string& warning : habits.Warnings()) {
        setup_.warnings.push_back(Printable(stream.name) + ": " + warning);
      }
    }
    return absl::OkStatus();
  }

  void JudgeArrivals() {
    const bool copies =
        std::all_of(delays_.begin(), delays_.end(), std::mem_fn(&StampDelays::AreAllZero));
    setup_.arrivals_are_stamps = copies || !layout_.has_topics;
    if (!copies || !layout_.has_topics) return;
    for (SensorInUse& sensor : setup_.sensors) sensor.arrival_shift_s = sensor.time_offset_s;
  }

  void JudgeImu() {
    if (!setup_.config.imu) return;
    ImuConfig& imu = *setup_.config.imu;
    const std::string name = NameOf(SensorKind::kImu);
    std::string habits;
    if (!imu.in_g) imu.in_g = gravity_.InG();
    if (*imu.in_g) habits = ": acceleration in g";
    const bool detected = !imu.in_degrees;
    if (detected) imu.in_degrees = gyro_.InDegrees().value_or(false);
    if (*imu.in_degrees) {
      habits +=
          (habits.empty() ? ": " : "; ") + std::string("angular velocity in degrees a second");
      if (detected) habits += ", as " + gyro_.Evidence();
    }
    setup_.notes.push_back("IMU " + name + habits);
    if (const auto warning = gravity_.SizeWarning(ForceScale(imu))) {
      setup_.warnings.push_back(name + ": " + *warning);
    }
  }

  // Takes the last fix before the first cloud, or else the first after it.
  absl::Status FindFirstFix() {
    if (!setup_.config.gnss || !first_cloud_) return absl::OkStatus();
    const double offset_s = setup_.config.gnss->time_offset_s;
    const auto gnss =
        std::find_if(setup_.sensors.begin(), setup_.sensors.end(),
                     [](const SensorInUse& sensor) { return sensor.kind == SensorKind::kGnss; });
    const double shift_s = gnss->arrival_shift_s - setup_.sensors.front().arrival_shift_s;
    return ReadUntil({gnss->stream}, [&](const RawMessage& message) {
      const double after_s = Seconds(message.arrival - *first_cloud_) + shift_s;
      if (after_s > (setup_.first_fix ? 0 : kFirstFixWithinS)) return true;
      const auto& fix = std::get<GnssFix>(message.content);
      if (IsUsable(fix) && after_s >= -kFirstFixWithinS) {
        setup_.first_fix = fix;
        setup_.first_fix->time += Nanoseconds(offset_s);
      }
      return false;
    });
  }

  void CompareClocks() {
    std::vector<SensorClock> clocks;
    for (const SensorInUse& sensor : setup_.sensors) {
      const StampDelays& delays = delays_[sensor.stream];
      if (delays.StampsStandStill()) {
        setup_.warnings.push_back(sensor.name +
                                  ": its first messages all have the same stamp; make the driver "
                                  "stamp each with the time of its measurement");
      } else if (const std::optional<double> delay_s = delays.MedianS()) {
        const double to_end_s =
            sensor.kind == SensorKind::kLidar ? stamp_to_end_s_[sensor.stream] : 0;
        clocks.push_back(
            {sensor.name, *delay_s - to_end_s - sensor.time_offset_s, sensor.time_offset_s,
             sensor.kind == SensorKind::kGnss ? kMaxGnssLatencyS : OrderOptions{}.max_delay_s});
      }
    }
    if (setup_.arrivals_are_stamps) return;
    for (const std::string& warning : ClockWarnings(clocks)) setup_.warnings.push_back(warning);
  }

  absl::Status Mount() {
    for (const SensorInUse& sensor : setup_.sensors) {
      const SensorStream& stream = layout_.streams[sensor.stream];
      std::optional<Pose>& mount = ConfigOf(sensor.stream)->base_from_sensor;
      const bool is_assumed = !mount && stream.mount_is_assumed;
      if (!mount && stream.base_from_sensor.ok()) mount = *stream.base_from_sensor;
      if (sensor.kind == SensorKind::kGnss) {
        if (is_assumed) mount.reset();
      } else if (!mount) {
        return NoMount(stream);
      }
      if (sensor.kind == SensorKind::kLidar) setup_.rig.lidars.push_back({sensor.name, *mount});
      if (sensor.kind == SensorKind::kImu) MountImu(sensor.name, *mount);
    }
    setup_.rig.body = setup_.config.body;
    setup_.rig.has_wheels = setup_.config.wheels.has_value();
    return absl::OkStatus();
  }

  SensorSetup Finish() && {
    RigConfig& config = setup_.config;
    std::vector<std::string>& notes = setup_.notes;
    if (config.wheels) notes.push_back("wheels " + NameOf(SensorKind::kWheels));
    if (config.gnss) {
      notes.push_back("GNSS " + NameOf(SensorKind::kGnss) +
                      (setup_.first_fix ? "" : ": no fix at the start"));
    }
    if (config.base_frame.empty() && layout_.has_topics) {
      notes.push_back("base frame: " + Printable(layout_.base_frame));
    }
    if (config.base_frame.empty()) config.base_frame = layout_.base_frame;
    if (!config.imu) notes.emplace_back("no IMU");
    if (!config.wheels) notes.emplace_back("no wheels");
    return std::move(setup_);
  }

 private:
  std::optional<int> StreamOf(SensorKind kind) const {
    for (int index = 0; index < std::ssize(layout_.streams); ++index) {
      if (layout_.streams[index].kind == kind) return index;
    }
    return std::nullopt;
  }

  std::string NameOf(SensorKind kind) const {
    return Printable(layout_.streams[*StreamOf(kind)].name);
  }

  // Null if the rig switches the sensor off.
  SensorConfig* ConfigOf(int stream) {
    RigConfig& config = setup_.config;
    const SensorKind kind = layout_.streams[stream].kind;
    if (kind == SensorKind::kLidar) return &config.lidars[stream];
    if (kind == SensorKind::kImu) return config.imu ? &*config.imu : nullptr;
    if (kind == SensorKind::kWheels) return config.wheels ? &*config.wheels : nullptr;
    return config.gnss ? &*config.gnss : nullptr;
  }

  // Feeds messages to `visit` until it returns true, and notes their delays.
  absl::Status ReadUntil(const std::vector<int>& streams,
                         const std::function<absl::StatusOr<bool>(const RawMessage&)>& visit) {
    ASSIGN_OR_RETURN(const std::unique_ptr<SensorCursor> cursor, source_.Read(streams));
    std::vector<StampDelays> delays(delays_.size());
    for (bool done = false; !done;) {
      ASSIGN_OR_RETURN(const std::optional<RawMessage> message,
                       NextInRange(path_, source_, *cursor));
      if (!message) break;
      const auto* cloud = std::get_if<CloudMessage>(&message->content);
      if (cloud == nullptr || !cloud->data.empty()) {
        delays[message->stream].Add(StampOf(*message), message->arrival);
      }
      const absl::StatusOr<bool> result = visit(*message);
      if (!result.ok()) {
        return MessageError(path_, layout_.streams[message->stream].name, message->arrival,
                            result.status().message());
      }
      done = *result;
    }
    for (const int stream : streams) {
      if (!delays_[stream].MedianS()) delays_[stream] = delays[stream];
    }
    return absl::OkStatus();
  }

  double LeastMotionDelayS() const {
    double least_s = 0;
    for (const SensorInUse& sensor : setup_.sensors) {
      const std::optional<double> delay_s = delays_[sensor.stream].MedianS();
      if (sensor.kind != SensorKind::kLidar && delay_s) {
        least_s = std::min(least_s, *delay_s - sensor.time_offset_s);
      }
    }
    return least_s;
  }

  absl::Status NoMount(const SensorStream& stream) const {
    std::string otherwise = "list only the other topics under `lidars`";
    if (stream.kind == SensorKind::kWheels) otherwise = "set `wheels: false`";
    if (stream.kind == SensorKind::kImu) {
      otherwise = "set `imu: false`";
      if (const auto suggestion = gravity_.SuggestedMount()) otherwise += "; " + *suggestion;
    }
    return BadFile(path_, absl::StrFormat("%s; give its `position` and `rpy_deg` in the rig, or %s",
                                          stream.base_from_sensor.status().message(), otherwise));
  }

  void MountImu(const std::string& name, const Pose& mount) {
    setup_.rig.base_from_imu = mount;
    const std::optional<std::string> warning = gravity_.MountWarning(mount);
    if (!warning) return;
    // A mount with no rotation at all is most often one that nobody measured.
    const std::string cure =
        mount.linear().isIdentity(1e-6)
            ? *gravity_.SuggestedMount()
            : "correct its transform or its `rpy_deg` in the rig, or name a `base_frame` with z up";
    setup_.warnings.push_back(name + ": " + *warning + "; " + cure);
  }

  const std::filesystem::path& path_;
  const SensorSource& source_;
  const SourceLayout& layout_;
  SensorSetup setup_;
  std::vector<StampDelays> delays_;     // by stream
  std::vector<double> stamp_to_end_s_;  // by LiDAR
  std::optional<TimeNs> first_cloud_;   // its arrival
  GravityWitness gravity_;
  GyroWitness gyro_;
};

}  // namespace

absl::StatusOr<SensorSetup> SetUpSensors(const std::filesystem::path& path,
                                         const SensorSource& source, const RigConfig& config) {
  Scout scout(path, source, config);
  RETURN_IF_ERROR(scout.ListSensors());
  RETURN_IF_ERROR(scout.ReadMotion());
  RETURN_IF_ERROR(scout.LearnLidars());
  scout.JudgeArrivals();
  scout.JudgeImu();
  RETURN_IF_ERROR(scout.FindFirstFix());
  scout.CompareClocks();
  RETURN_IF_ERROR(scout.Mount());
  return std::move(scout).Finish();
}

absl::StatusOr<std::optional<RawMessage>> NextInRange(const std::filesystem::path& path,
                                                      const SensorSource& source,
                                                      SensorCursor& cursor) {
  absl::StatusOr<std::optional<RawMessage>> next = cursor.Next();
  if (!next.ok() || !next->has_value()) return next;
  const RawMessage& message = **next;
  const auto in_range = [](TimeNs time) { return time >= -kMaxTime && time <= kMaxTime; };
  if (in_range(message.arrival) && in_range(StampOf(message))) return next;
  return MessageError(
      path, source.layout().streams[message.stream].name, message.arrival,
      "its time is over 139 years from 1970, so it is damaged or in the wrong unit");
}

bool IsUsable(const GnssFix& fix) {
  return std::abs(fix.latitude_deg) <= 90 && std::abs(fix.longitude_deg) <= 180 &&
         (fix.latitude_deg != 0 || fix.longitude_deg != 0) && std::isfinite(fix.horizontal_sigma_m);
}

double ForceScale(const ImuConfig& imu) { return imu.in_g.value_or(false) ? kStandardGravity : 1; }
double SpinScale(const ImuConfig& imu) { return imu.in_degrees.value_or(false) ? Radians(1) : 1; }

}  // namespace pilotage
