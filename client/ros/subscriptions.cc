#include "client/ros/subscriptions.h"

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include <absl/strings/str_format.h>
#include <dds/ddsi/ddsi_serdata.h>
#include <ros_layouts.h>

#include "core/status_macros.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

constexpr const char* kGuessTopic = "/initialpose";
constexpr dds_duration_t kWaitNs = 100'000'000;
// About a second of each.
constexpr int kCloudDepth = 10;
constexpr int kSampleDepth = 400;

struct KnownType {
  std::string_view name;
  const dds_topic_descriptor_t* layout;
  int depth = kSampleDepth;
};

constexpr std::array<KnownType, 10> kTypes = {{
    {kCloudType, &sensor_msgs_msg_dds__PointCloud2__desc, kCloudDepth},
    {kLivox2Type, &livox_ros_driver2_msg_dds__CustomMsg__desc, kCloudDepth},
    {kImuType, &sensor_msgs_msg_dds__Imu__desc},
    {kOdometryType, &nav_msgs_msg_dds__Odometry__desc},
    {kTwistType, &geometry_msgs_msg_dds__TwistStamped__desc},
    {kTwistWithCovarianceType, &geometry_msgs_msg_dds__TwistWithCovarianceStamped__desc},
    {kJointsType, &sensor_msgs_msg_dds__JointState__desc},
    {kFixType, &sensor_msgs_msg_dds__NavSatFix__desc},
    {kTransformsType, &tf2_msgs_msg_dds__TFMessage__desc},
    {kGuessType, &geometry_msgs_msg_dds__PoseWithCovarianceStamped__desc, 1},
}};

struct Taken {
  dds_time_t sent = 0;
  std::size_t order = 0;
  int topic = 0;
  ddsi_serdata* data = nullptr;
};

}  // namespace

Subscriptions::Subscriptions(const DdsDomain& domain, std::string own_topic, RosInput& input,
                             std::function<void(const std::string&)> warn)
    : domain_(domain),
      own_topic_(std::move(own_topic)),
      input_(input),
      warnings_(std::move(warn)) {}

absl::StatusOr<std::unique_ptr<Subscriptions>> Subscriptions::Open(
    const DdsDomain& domain, std::string own_topic, RosInput& input,
    std::function<void(const std::string&)> warn) {
  std::unique_ptr<Subscriptions> self(
      new Subscriptions(domain, std::move(own_topic), input, std::move(warn)));
  const std::string action = "watch for ROS topics";
  ASSIGN_OR_RETURN(self->waitset_, DdsResult(dds_create_waitset(domain.participant()), action));
  ASSIGN_OR_RETURN(self->publishers_,
                   DdsResult(dds_create_reader(domain.participant(),
                                               DDS_BUILTIN_TOPIC_DCPSPUBLICATION, nullptr, nullptr),
                             action));
  RETURN_IF_ERROR(self->Watch(self->publishers_));
  // Its publisher may send at once and leave, so the reader cannot wait to hear of it.
  self->FindOrAdd(kGuessTopic, geometry_msgs_msg_dds__PoseWithCovarianceStamped__desc.m_typename);
  RETURN_IF_ERROR(self->Subscribe(self->topics_.front()));
  return self;
}

void Subscriptions::Poll() {
  dds_waitset_wait(waitset_, nullptr, 0, kWaitNs);
  TakeMessages();
  Discover();
  input_.Tick(Now());
  for (int index = 0; index < std::ssize(topics_); ++index) {
    dds_entity_t& reader = topics_[index].reader;
    if (reader != 0 && !input_.Wants(index)) DeleteReader(std::exchange(reader, 0));
  }
}

void Subscriptions::Discover() {
  dds_sample_info_t info;
  for (void* sample = nullptr; dds_take(publishers_, &sample, &info, 1, 1) == 1; sample = nullptr) {
    if (info.instance_state != DDS_IST_ALIVE) {
      for (Topic& topic : topics_) topic.reliable.erase(info.instance_handle);
    } else if (info.valid_data) {
      AddPublisher(info.instance_handle, *static_cast<dds_builtintopic_endpoint_t*>(sample));
    }
    dds_return_loan(publishers_, &sample, 1);
  }
}

void Subscriptions::AddPublisher(dds_instance_handle_t handle,
                                 const dds_builtintopic_endpoint_t& publisher) {
  const std::optional<std::string> name = RosTopicName(publisher.topic_name);
  if (!name || *name == own_topic_) return;
  const std::optional<int> index = FindOrAdd(*name, publisher.type_name);
  if (!index || !input_.Wants(*index)) return;
  Topic& topic = topics_[*index];
  dds_reliability_kind_t reliability = DDS_RELIABILITY_RELIABLE;
  dds_durability_kind_t durability = DDS_DURABILITY_VOLATILE;
  dds_qget_reliability(publisher.qos, &reliability, nullptr);
  dds_qget_durability(publisher.qos, &durability);
  topic.reliable[handle] = reliability == DDS_RELIABILITY_RELIABLE;
  if (topic.qos.latched && (!topic.reliable[handle] || durability == DDS_DURABILITY_VOLATILE)) {
    warnings_.Warn(*name, Printable(*name) +
                              ": a publisher is not heard; make it reliable and transient-local");
  }
  // A reliable reader hears no best-effort publisher. Changing readers loses a few messages, so it
  // is done only as a publisher comes, not as one goes.
  const bool reliable =
      topic.qos.latched ||
      std::ranges::all_of(topic.reliable, [](const auto& each) { return each.second; });
  if (topic.reader != 0 && topic.qos.reliable == reliable) return;
  topic.qos.reliable = reliable;
  if (const absl::Status status = Subscribe(topic); !status.ok()) {
    warnings_.Warn(*name, std::string(status.message()));
  }
}

std::optional<int> Subscriptions::FindOrAdd(const std::string& name, std::string_view dds_type) {
  const auto* type = std::ranges::find_if(
      kTypes, [&](const KnownType& each) { return dds_type == each.layout->m_typename; });
  if (type == kTypes.end()) return std::nullopt;
  const bool links = type->name == kTransformsType;
  if ((links && !name.ends_with("tf_static")) ||
      (type->name == kGuessType && name != kGuessTopic)) {
    return std::nullopt;
  }
  if (const auto known = std::ranges::find(topics_, name, &Topic::name); known != topics_.end()) {
    if (known->layout == type->layout) return static_cast<int>(known - topics_.begin());
    warnings_.Warn(name, absl::StrFormat("%s has two types; its %s messages are not read",
                                         Printable(name), std::string(type->name)));
    return std::nullopt;
  }
  if (topics_.size() == kMaxTopics) {
    warnings_.Warn("topics", absl::StrFormat("%s is not read: the limit is %d sensor topics",
                                             Printable(name), kMaxTopics));
    return std::nullopt;
  }
  topics_.push_back({name, type->layout, {true, links, type->depth}, 0, {}});
  input_.AddTopic(name, type->name);
  return static_cast<int>(topics_.size()) - 1;
}

absl::Status Subscriptions::Subscribe(Topic& topic) {
  if (topic.reader != 0) DeleteReader(std::exchange(topic.reader, 0));
  ASSIGN_OR_RETURN(topic.reader, domain_.MakeReader(topic.name, *topic.layout, topic.qos));
  return Watch(topic.reader);
}

absl::Status Subscriptions::Watch(dds_entity_t reader) const {
  const std::string action = "wait for ROS messages";
  ASSIGN_OR_RETURN(const dds_entity_t has_data,
                   DdsResult(dds_create_readcondition(reader, DDS_ANY_STATE), action));
  return DdsResult(dds_waitset_attach(waitset_, has_data, 0), action).status();
}

void Subscriptions::TakeMessages() {
  std::vector<Taken> taken;
  for (int index = 0; index < std::ssize(topics_); ++index) {
    const Topic& topic = topics_[index];
    dds_time_t sent = 0;
    for (int count = 0; topic.reader != 0 && count < topic.qos.depth; ++count) {
      ddsi_serdata* data = nullptr;
      dds_sample_info_t info;
      if (dds_takecdr(topic.reader, &data, 1, &info, DDS_ANY_STATE) != 1) break;
      sent = std::max(sent, info.source_timestamp);
      if (info.valid_data) {
        taken.push_back({sent, taken.size(), index, data});
      } else {
        ddsi_serdata_unref(data);
      }
    }
  }
  // After a stall, one topic's whole backlog would make the others' look late.
  std::ranges::sort(taken, {}, [](const Taken& each) { return std::tie(each.sent, each.order); });
  const TimeNs arrival = Now();
  for (const Taken& each : taken) {
    ddsrt_iovec_t bytes;
    ddsi_serdata* held =
        ddsi_serdata_to_ser_ref(each.data, 0, ddsi_serdata_size(each.data), &bytes);
    input_.Add({each.topic, arrival, {static_cast<const char*>(bytes.iov_base), bytes.iov_len}});
    ddsi_serdata_to_ser_unref(held, &bytes);
    ddsi_serdata_unref(each.data);
  }
}

TimeNs Subscriptions::Now() const {
  return start_ +
         std::chrono::nanoseconds(std::chrono::steady_clock::now() - steady_start_).count();
}

}  // namespace pilotage
