// The first byte chooses a type and an encoding. The rest is a message of that type, which goes
// into a recording beside sound ones, so that the detection of habits sees it too.
#include <array>

#include "tests/fuzz/sample_messages.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/user_files.h"

namespace pilotage::fuzz {
namespace {

// The first four are those of SampleMessages().
constexpr auto kTypes = std::to_array(
    {"tf2_msgs/TFMessage", "sensor_msgs/PointCloud2", "sensor_msgs/Imu", "nav_msgs/Odometry",
     "geometry_msgs/TwistStamped", "geometry_msgs/TwistWithCovarianceStamped",
     "sensor_msgs/JointState", "sensor_msgs/NavSatFix", "livox_ros_driver/CustomMsg"});
constexpr char kCdr = 0x40;

const RigConfig& JointsRig() {
  static const RigConfig rig =
      ReadRigFile(
          Put("rig.yaml",
              "wheels:\n  model: {type: differential, track: 0.5}\n  wheel_radius_m: 0.2\n  "
              "joints: {speed_rl: l, speed_rr: r}\n"))
          .value();
  return rig;
}

}  // namespace

std::vector<std::string> Seeds() {
  const std::vector<TestMessage> sound = SampleMessages();
  std::vector<std::string> seeds;
  for (std::size_t type = 0; type < kTypes.size(); ++type) {
    const std::string zeros(400, '\0');
    const auto choice = static_cast<char>(type);
    seeds.push_back(choice + (type < sound.size() ? sound[type].data : zeros));
    seeds.push_back(static_cast<char>(choice | kCdr) + std::string("\0\1\0\0", 4) + zeros);
  }
  return seeds;
}

void Run(std::string_view input) {
  if (input.empty()) return;
  const std::size_t type = (input[0] & (kCdr - 1)) % kTypes.size();
  const std::string_view bytes = input.substr(1);
  const MessageEncoding encoding =
      (input[0] & kCdr) != 0 ? MessageEncoding::kCdr : MessageEncoding::kRos1;

  std::vector<TestMessage> messages = SampleMessages();
  const std::size_t place = type < messages.size() ? type : messages.size() - 1;
  messages[place].type = kTypes.at(type);
  messages[place].data = bytes;
  messages.push_back(messages[place]);
  ReadThrough(
      Put("log.mcap", McapBytes(messages, {encoding == MessageEncoding::kCdr ? "cdr" : "ros1", 0})),
      kTypes.at(type) == kJointsType ? JointsRig() : RigConfig());
}

}  // namespace pilotage::fuzz
