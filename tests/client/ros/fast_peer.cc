#include "tests/client/ros/fast_peer.h"

#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>
#include <stdexcept>

#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/domain/DomainParticipantListener.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>
#include <fastrtps/utils/IPLocator.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

// Fast DDS 2.9 deletes its own readers' and writers' parts through a base without a virtual
// destructor.
[[gnu::visibility("default")]] const char* AsanOptions() __asm__("__asan_default_options");
const char* AsanOptions() { return "new_delete_type_mismatch=0"; }

namespace pilotage {
namespace {

namespace dds = eprosima::fastdds::dds;
namespace rtps = eprosima::fastrtps::rtps;

constexpr int kPortsInDomain = 250;
constexpr int kKept = 4096;

// Not valid if the port is taken.
FileDescriptor Hold(int domain, int offset) {
  FileDescriptor held(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const auto port = static_cast<std::uint16_t>(7400 + kPortsInDomain * domain + offset);
  const sockaddr_in place = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
  if (bind(held.get(), reinterpret_cast<const sockaddr*>(&place), sizeof(place)) != 0)
    return FileDescriptor();
  return held;
}

// Samples are strings that hold the payload.
class PayloadType final : public dds::TopicDataType {
 public:
  explicit PayloadType(const std::string& name) {
    setName(name.c_str());
    m_typeSize = 1024;
    m_isGetKeyDefined = false;
    // As rmw_fastrtps does.
    auto_fill_type_object(false);
    auto_fill_type_information(false);
  }

  bool serialize(void* data, rtps::SerializedPayload_t* payload) override {
    const std::string& bytes = *static_cast<std::string*>(data);
    if (bytes.size() > payload->max_size) return false;
    std::memcpy(payload->data, bytes.data(), bytes.size());
    payload->length = static_cast<std::uint32_t>(bytes.size());
    payload->encapsulation = bytes[1] == 0 ? CDR_BE : CDR_LE;
    return true;
  }
  bool deserialize(rtps::SerializedPayload_t* payload, void* data) override {
    static_cast<std::string*>(data)->assign(reinterpret_cast<char*>(payload->data),
                                            payload->length);
    return true;
  }
  std::function<std::uint32_t()> getSerializedSizeProvider(void* data) override {
    return [data] { return static_cast<std::uint32_t>(static_cast<std::string*>(data)->size()); };
  }
  void* createData() override { return new std::string; }
  void deleteData(void* data) override { delete static_cast<std::string*>(data); }
  bool getKey(void* /*data*/, rtps::InstanceHandle_t* /*handle*/, bool /*md5*/) override {
    return false;
  }
};

template <typename Qos>
Qos QosOf(const DdsEndpoint& endpoint, int depth) {
  Qos qos;
  qos.reliability().kind =
      endpoint.reliable ? dds::RELIABLE_RELIABILITY_QOS : dds::BEST_EFFORT_RELIABILITY_QOS;
  qos.durability().kind =
      endpoint.latched ? dds::TRANSIENT_LOCAL_DURABILITY_QOS : dds::VOLATILE_DURABILITY_QOS;
  qos.history().depth = depth;
  qos.resource_limits().max_samples_per_instance = kKept;
  qos.endpoint().history_memory_policy = rtps::PREALLOCATED_WITH_REALLOC_MEMORY_MODE;
  qos.data_sharing().off();
  return qos;
}

dds::DomainParticipantQos OnLoopback() {
  dds::DomainParticipantQos qos;
  const auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
  udp->interfaceWhiteList = {"127.0.0.1"};
  qos.transport().use_builtin_transports = false;
  qos.transport().user_transports = {udp};
  rtps::Locator_t here;
  rtps::IPLocator::setIPv4(here, "127.0.0.1");
  // With a unicast address of its own, it joins no multicast group.
  qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(here);
  qos.wire_protocol().builtin.initialPeersList.push_back(here);
  return qos;
}

// What discovery tells.
class Others final : public dds::DomainParticipantListener {
 public:
  void on_subscriber_discovery(dds::DomainParticipant* /*participant*/,
                               rtps::ReaderDiscoveryInfo&& news) override {
    Note(readers_, news.info, news.status == rtps::ReaderDiscoveryInfo::REMOVED_READER);
  }
  void on_publisher_discovery(dds::DomainParticipant* /*participant*/,
                              rtps::WriterDiscoveryInfo&& news) override {
    Note(writers_, news.info, news.status == rtps::WriterDiscoveryInfo::REMOVED_WRITER);
  }

  std::vector<DdsEndpoint> List(bool readers, const rtps::GuidPrefix_t& own) {
    const std::lock_guard lock(mutex_);
    std::vector<DdsEndpoint> list;
    for (const auto& [guid, endpoint] : readers ? readers_ : writers_) {
      if (guid.guidPrefix != own) list.push_back(endpoint);
    }
    return list;
  }

 private:
  using Endpoints = std::map<rtps::GUID_t, DdsEndpoint>;

  template <typename Info>
  void Note(Endpoints& endpoints, const Info& info, bool gone) {
    const std::lock_guard lock(mutex_);
    endpoints[info.guid()] = {info.topicName().to_string(), info.typeName().to_string(),
                              info.m_qos.m_reliability.kind == dds::RELIABLE_RELIABILITY_QOS,
                              info.m_qos.m_durability.kind != dds::VOLATILE_DURABILITY_QOS};
    if (gone) endpoints.erase(info.guid());
  }

  std::mutex mutex_;
  Endpoints readers_;
  Endpoints writers_;
};

template <typename Entity>
Entity* Made(Entity* entity) {
  if (entity == nullptr) throw std::runtime_error("Fast DDS refused to make an entity");
  return entity;
}

}  // namespace

FreeDomain::FreeDomain() {
  // Clear of the domains that people choose, and below the kernel's ephemeral ports.
  constexpr int kFirst = 60;
  constexpr int kCount = 40;
  constexpr int kClaim = 5;  // a port that RTPS leaves unused
  for (int attempt = 0; attempt < kCount; ++attempt) {
    id_ = kFirst + (getpid() + attempt) % kCount;
    claim_ = Hold(id_, kClaim);
    bool is_free = claim_.valid();
    for (int offset = 0; is_free && offset < kPortsInDomain; ++offset) {
      is_free = offset == kClaim || Hold(id_, offset).valid();
    }
    if (is_free) return;
  }
  throw std::runtime_error("no DDS domain is free");
}

class FastPeer::State {
 public:
  struct Inbox {
    dds::DataReader* reader = nullptr;
    std::vector<std::string> messages;
  };

  dds::Topic* TopicOf(const DdsEndpoint& endpoint) {
    if (participant->find_type(endpoint.type).empty()) {
      participant->register_type(dds::TypeSupport(new PayloadType(endpoint.type)));
    }
    dds::Topic*& topic = topics[endpoint.topic];
    if (topic == nullptr)
      topic = Made(participant->create_topic(endpoint.topic, endpoint.type, {}));
    return topic;
  }

  Others others;
  dds::DomainParticipant* participant = nullptr;
  dds::Publisher* publisher = nullptr;
  dds::Subscriber* subscriber = nullptr;
  std::mutex mutex;
  std::map<std::string, dds::Topic*> topics;
  std::map<std::string, dds::DataWriter*> writers;
  std::map<std::string, Inbox> inboxes;
};

FastPeer::FastPeer(int domain) : state_(std::make_unique<State>()) {
  state_->participant = Made(dds::DomainParticipantFactory::get_instance()->create_participant(
      domain, OnLoopback(), &state_->others, dds::StatusMask::none()));
  state_->publisher = Made(state_->participant->create_publisher({}));
  state_->subscriber = Made(state_->participant->create_subscriber({}));
}

FastPeer::~FastPeer() {
  state_->participant->delete_contained_entities();
  dds::DomainParticipantFactory::get_instance()->delete_participant(state_->participant);
}

void FastPeer::Advertise(const DdsEndpoint& writer) {
  const std::lock_guard lock(state_->mutex);
  dds::DataWriter*& made = state_->writers[writer.topic];
  if (made != nullptr) state_->publisher->delete_datawriter(made);
  made = Made(state_->publisher->create_datawriter(state_->TopicOf(writer),
                                                   QosOf<dds::DataWriterQos>(writer, 10)));
}

void FastPeer::Send(const std::string& topic, std::string message) {
  const std::lock_guard lock(state_->mutex);
  const auto writer = state_->writers.find(topic);
  if (writer != state_->writers.end()) writer->second->write(&message);
}

void FastPeer::Subscribe(const DdsEndpoint& reader) {
  const std::lock_guard lock(state_->mutex);
  state_->inboxes[reader.topic].reader = Made(state_->subscriber->create_datareader(
      state_->TopicOf(reader), QosOf<dds::DataReaderQos>(reader, kKept)));
}

std::vector<std::string> FastPeer::Received(const std::string& topic) {
  const std::lock_guard lock(state_->mutex);
  State::Inbox& inbox = state_->inboxes.at(topic);
  std::string message;
  dds::SampleInfo info;
  while (inbox.reader->take_next_sample(&message, &info) == ReturnCode_t::RETCODE_OK) {
    if (info.valid_data) inbox.messages.push_back(message);
  }
  return inbox.messages;
}

std::vector<DdsEndpoint> FastPeer::Readers() {
  return state_->others.List(true, state_->participant->guid().guidPrefix);
}

std::vector<DdsEndpoint> FastPeer::Writers() {
  return state_->others.List(false, state_->participant->guid().guidPrefix);
}

}  // namespace pilotage
