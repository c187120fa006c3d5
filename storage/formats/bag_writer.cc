#include "storage/formats/bag_writer.h"

#include <algorithm>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"
#include "storage/formats/raw_bag_writer.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {
namespace {

constexpr const char* kBaseFrame = "base_link";
constexpr const char* kImuFrame = "imu";
constexpr TimeNs kEndOfTime = kNanosecondsPerSecond << 32;

std::vector<FrameLink> Mounts(const Rig& rig) {
  std::vector<FrameLink> links;
  links.reserve(rig.lidars.size() + 1);
  for (const LidarMount& lidar : rig.lidars) {
    links.push_back({kBaseFrame, lidar.name, lidar.base_from_lidar});
  }
  if (rig.base_from_imu) links.push_back({kBaseFrame, kImuFrame, *rig.base_from_imu});
  return links;
}

// Stamped at its end, with point times that count up to 0, so that it reads back exactly.
std::string EncodeSweep(const Sweep& sweep, std::string_view frame) {
  static_assert(sizeof(LidarPoint) == 20 && offsetof(LidarPoint, age_s) == 16);
  std::vector<LidarPoint> points = sweep.points;
  for (LidarPoint& point : points) point.age_s = -point.age_s;
  CloudMessage cloud;
  cloud.stamp = sweep.time;
  cloud.frame = frame;
  cloud.height = 1;
  cloud.width = static_cast<std::uint32_t>(points.size());
  cloud.fields = {{"x", 0}, {"y", 4}, {"z", 8}, {"intensity", 12}, {"time", 16}};
  cloud.point_step = sizeof(LidarPoint);
  cloud.row_step = cloud.width * cloud.point_step;
  cloud.data = {reinterpret_cast<const char*>(points.data()), cloud.row_step};
  return Encode(cloud);
}

}  // namespace

struct BagWriter::State {
  RawBagWriter bag;
  Rig rig;
  bool has_mounts = false;
};

absl::StatusOr<BagWriter> BagWriter::Create(const std::filesystem::path& path, const Rig& rig) {
  ASSIGN_OR_RETURN(RawBagWriter bag, RawBagWriter::Create(path));
  return BagWriter(std::make_unique<State>(State{std::move(bag), rig}));
}

BagWriter::BagWriter(std::unique_ptr<State> state) : state_(std::move(state)) {}
BagWriter::BagWriter(BagWriter&& other) noexcept = default;
BagWriter& BagWriter::operator=(BagWriter&& other) noexcept = default;
BagWriter::~BagWriter() = default;

absl::Status BagWriter::Write(const Measurement& measurement, TimeNs arrival) {
  const TimeNs time = TimeOf(measurement);
  if (std::min(time, arrival) < 0 || std::max(time, arrival) >= kEndOfTime) {
    return absl::InvalidArgumentError("a bag holds only times between 0 and 2^32 s");
  }
  RawBagWriter& bag = state_->bag;
  if (!std::exchange(state_->has_mounts, true)) {
    RETURN_IF_ERROR(
        bag.Write("/tf_static", kTransformsType, arrival, Encode(Mounts(state_->rig), time)));
  }
  if (const auto* imu = std::get_if<ImuSample>(&measurement)) {
    return bag.Write("/imu/data", kImuType, arrival, Encode(ImuMessage{kImuFrame, *imu}));
  }
  if (const auto* wheels = std::get_if<WheelSample>(&measurement)) {
    const OdometryMessage odometry{time, kBaseFrame, wheels->velocity, {0, 0, wheels->yaw_rate}};
    return bag.Write("/wheel/odometry", kOdometryType, arrival, Encode(odometry));
  }
  const auto& sweep = std::get<Sweep>(measurement);
  if (sweep.lidar < 0 || sweep.lidar >= std::ssize(state_->rig.lidars)) {
    return absl::InvalidArgumentError("a sweep is from a LiDAR that the rig lacks");
  }
  const std::string& frame = state_->rig.lidars[sweep.lidar].name;
  return bag.Write("/" + frame + "/points", kCloudType, arrival, EncodeSweep(sweep, frame));
}

absl::Status BagWriter::Commit() { return state_->bag.Commit(); }

}  // namespace pilotage
