#include "client/ros/ros_bridge.h"

#include <algorithm>
#include <stop_token>
#include <thread>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>

#include "client/ros/dds_sockets.h"
#include "client/ros/ros_output.h"
#include "client/ros/subscriptions.h"
#include "core/status_macros.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

// Above it, RTPS's ports pass 65535.
constexpr std::int64_t kMaxDomain = 231;
constexpr std::size_t kMaxNameLength = 200;
constexpr std::chrono::milliseconds kPatience(100);

bool IsMadeOf(absl::string_view text, absl::string_view signs) {
  return !text.empty() && text.size() <= kMaxNameLength &&
         std::ranges::all_of(text, [&](char letter) {
           return absl::ascii_isalnum(letter) || signs.find(letter) != absl::string_view::npos;
         });
}

bool IsNamespace(const std::string& prefix) {
  if (!prefix.starts_with('/') || prefix.size() > kMaxNameLength) return false;
  const std::vector<std::string> parts = absl::StrSplit(prefix.substr(1), '/');
  return std::ranges::all_of(parts, [](const std::string& part) {
    return IsMadeOf(part, "_") && !absl::ascii_isdigit(part.front());
  });
}

absl::Status Refuse(const char* key, const std::string& value, const std::string& rule) {
  return absl::InvalidArgumentError(absl::StrFormat("%s: '%s' %s", key, Printable(value), rule));
}

absl::Status CheckFrame(const char* key, const std::string& frame) {
  if (IsMadeOf(frame, "_-./") && !frame.starts_with('/')) return absl::OkStatus();
  return Refuse(key, frame, "must be letters, digits, '_', '-', '.' and '/', with no '/' first");
}

// Gives the rig.
absl::StatusOr<RigConfig> ReadOptions(const RosOptions& options) {
  if (options.domain < 0 || options.domain > kMaxDomain) {
    return Refuse("ros_domain", std::to_string(options.domain),
                  absl::StrFormat("must be from 0 to %d", kMaxDomain));
  }
  if (!IsMadeOf(options.interface, "_-.:")) {
    return Refuse("ros_interface", options.interface, "must be an interface's name, such as lo");
  }
  const absl::StatusOr<bool> loopback = IsLoopbackInterface(options.interface);
  RETURN_IF_ERROR(loopback.status());
  if (!*loopback && !options.insecure) {
    return Refuse("ros_interface", options.interface,
                  "is not loopback, and DDS is plaintext: anyone on that network could feed the "
                  "vehicle false sensors; set `insecure` if the network is the vehicle's own");
  }
  if (!IsNamespace(options.prefix)) {
    return Refuse("ros_prefix", options.prefix,
                  "must be a ROS namespace, such as /pilotage or /igv_1/pilotage");
  }
  RETURN_IF_ERROR(CheckFrame("ros_map_frame", options.map_frame));
  RETURN_IF_ERROR(CheckFrame("ros_odom_frame", options.odom_frame));
  if (options.map_frame == options.odom_frame) {
    return Refuse("ros_odom_frame", options.odom_frame, "must differ from ros_map_frame");
  }
  if (options.rig.empty()) return RigConfig{};
  return ReadRigFile(options.rig);
}

}  // namespace

// Each outlives those below it.
struct RosBridge::Parts {
  std::unique_ptr<DdsDomain> domain;
  std::unique_ptr<RosOutput> output;
  std::unique_ptr<RosInput> input;
  std::unique_ptr<Subscriptions> subscriptions;
  std::jthread publisher;
  std::jthread listener;
};

absl::Status RosBridge::Check(const RosOptions& options) { return ReadOptions(options).status(); }

absl::StatusOr<std::unique_ptr<RosBridge>> RosBridge::Start(const RosOptions& options,
                                                            LivePipeline& pipeline) {
  ASSIGN_OR_RETURN(RigConfig rig, ReadOptions(options));
  const auto warn = [&pipeline](const std::string& line) {
    pipeline.Log(Severity::kWarning, line);
  };
  auto parts = std::make_unique<Parts>();
  ASSIGN_OR_RETURN(parts->domain, DdsDomain::Join(static_cast<int>(options.domain),
                                                  options.interface, options.insecure, warn));
  ASSIGN_OR_RETURN(parts->output,
                   RosOutput::Open(*parts->domain, options, pipeline.vehicle(), warn));
  RosOutput& output = *parts->output;
  parts->input = std::make_unique<RosInput>(
      std::move(rig), options.map_frame, pipeline,
      [&output](const std::string& frame) { output.SetBaseFrame(frame); });
  ASSIGN_OR_RETURN(parts->subscriptions, Subscriptions::Open(*parts->domain, OdometryTopic(options),
                                                             *parts->input, warn));
  parts->publisher = std::jthread([&output, &pipeline](const std::stop_token& stop) {
    StateFeed::Reader states(pipeline.feed(), /*with_off_beat=*/false);
    while (!stop.stop_requested()) {
      if (const auto state = states.Next(kPatience)) output.Publish(*state);
    }
  });
  parts->listener = std::jthread([&topics = *parts->subscriptions](const std::stop_token& stop) {
    while (!stop.stop_requested()) topics.Poll();
  });
  pipeline.Log(Severity::kNote, absl::StrFormat("ROS: listening in domain %d on %s", options.domain,
                                                options.interface));
  return std::unique_ptr<RosBridge>(new RosBridge(std::move(parts)));
}

RosBridge::RosBridge(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
RosBridge::~RosBridge() = default;

}  // namespace pilotage
