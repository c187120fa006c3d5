#include "client/ros/dds_domain.h"

#include <mutex>
#include <set>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <dds/ddsrt/log.h>

#include "client/ros/dds_sockets.h"
#include "core/status_macros.h"
#include "storage/formats/input_file.h"

namespace pilotage {
namespace {

constexpr std::string_view kTopicPrefix = "rt";
constexpr int kLeastReceiveBufferBytes = 4 << 20;

// Without multicast, each participant takes the first free pair of the domain's 120, and calls on
// all of them. Fast DDS calls on the first four only, so we may have to find it, and call often.
constexpr const char* kLoopbackDiscovery =
    "<SPDPInterval>1s</SPDPInterval><Peers><Peer address='127.0.0.1'/></Peers>";

// A writer stalls once its unacknowledged data passes the high watermark, which is therefore fixed
// far above what our histories hold. Without key hashes, Fast DDS never learns that a reader went.
constexpr const char kConfig[] = R"(<CycloneDDS><Domain id='any'>
  <General>
    <Interfaces><NetworkInterface name='%s'/></Interfaces>
    <AllowMulticast>%s</AllowMulticast>
  </General>
  <Discovery>
    <ParticipantIndex>auto</ParticipantIndex>
    <MaxAutoParticipantIndex>119</MaxAutoParticipantIndex>%s
  </Discovery>
  <Internal>
    <SocketReceiveBufferSize max='16MiB'/>
    <GenerateKeyhash>true</GenerateKeyhash>
    <MaxSampleSize>128MiB</MaxSampleSize>
    <Watermarks>
      <WhcAdaptive>false</WhcAdaptive><WhcHighInit>4MiB</WhcHighInit><WhcHigh>4MiB</WhcHigh>
    </Watermarks>
  </Internal>
</Domain></CycloneDDS>)";

// The library has one log for the whole process, and does not say which domain a line is about.
struct Listeners {
  std::mutex mutex;
  std::set<ThinnedWarnings*> all;
};

Listeners& AllListeners() {
  static Listeners listeners;
  return listeners;
}

void Complain(void* /*unused*/, const dds_log_data_t* line) {
  const std::string text(absl::StripAsciiWhitespace({line->message, line->size}));
  // Printable() cuts a text short, and the cause comes last.
  constexpr std::size_t kPiece = 120;
  std::string shown = "DDS: " + Printable(text.substr(0, kPiece));
  if (text.size() > kPiece) shown += Printable(text.substr(kPiece));
  Listeners& listeners = AllListeners();
  const std::lock_guard lock(listeners.mutex);
  for (ThinnedWarnings* warnings : listeners.all) {
    warnings->Warn(absl::StrFormat("%s:%d", line->file, line->line), shown);
  }
}

using MakeEndpoint = dds_entity_t (*)(dds_entity_t, dds_entity_t, const dds_qos_t*,
                                      const dds_listener_t*);

absl::StatusOr<dds_entity_t> Endpoint(MakeEndpoint make, dds_entity_t participant,
                                      const std::string& name, const dds_topic_descriptor_t& type,
                                      const TopicQos& wanted) {
  const std::string action = "open the ROS topic " + Printable(name);
  const std::string dds_name = std::string(kTopicPrefix) + name;
  ASSIGN_OR_RETURN(
      const dds_entity_t topic,
      DdsResult(dds_create_topic(participant, &type, dds_name.c_str(), nullptr, nullptr), action));
  dds_qos_t* qos = dds_create_qos();
  dds_qset_reliability(qos,
                       wanted.reliable ? DDS_RELIABILITY_RELIABLE : DDS_RELIABILITY_BEST_EFFORT, 0);
  dds_qset_durability(qos,
                      wanted.latched ? DDS_DURABILITY_TRANSIENT_LOCAL : DDS_DURABILITY_VOLATILE);
  dds_qset_history(qos, DDS_HISTORY_KEEP_LAST, wanted.depth);
  const dds_data_representation_id_t plain_cdr = DDS_DATA_REPRESENTATION_XCDR1;
  dds_qset_data_representation(qos, 1, &plain_cdr);
  const dds_entity_t endpoint = make(participant, topic, qos, nullptr);
  dds_delete_qos(qos);
  if (endpoint < 0) dds_delete(topic);
  return DdsResult(endpoint, action);
}

}  // namespace

DdsDomain::DdsDomain(std::function<void(const std::string&)> warn) : complaints_(std::move(warn)) {
  dds_set_log_sink(Complain, nullptr);
  const std::lock_guard lock(AllListeners().mutex);
  AllListeners().all.insert(&complaints_);
}

DdsDomain::~DdsDomain() {
  if (domain_ > 0) dds_delete(domain_);
  const std::lock_guard lock(AllListeners().mutex);
  AllListeners().all.erase(&complaints_);
}

absl::StatusOr<std::unique_ptr<DdsDomain>> DdsDomain::Join(
    int id, const std::string& interface, bool insecure,
    std::function<void(const std::string&)> warn) {
  ASSIGN_OR_RETURN(const bool loopback, IsLoopbackInterface(interface));
  std::unique_ptr<DdsDomain> domain(new DdsDomain(std::move(warn)));
  const std::string config = absl::StrFormat(kConfig, interface, loopback ? "false" : "default",
                                             loopback ? kLoopbackDiscovery : "");
  const std::string action = absl::StrFormat("join ROS domain %d on %s", id, interface);
  ASSIGN_OR_RETURN(domain->domain_, DdsResult(dds_create_domain(id, config.c_str()), action));
  if (const absl::Status confined = loopback ? ConfineSockets(id, interface) : absl::OkStatus();
      !confined.ok() && !insecure) {
    return absl::FailedPreconditionError(
        absl::StrFormat("cannot hold DDS to %s: %s; `insecure` lets it listen on every interface",
                        interface, confined.message()));
  }
  ASSIGN_OR_RETURN(domain->participant_,
                   DdsResult(dds_create_participant(id, nullptr, nullptr), action));
  if (const int bytes = ReceiveBufferBytes(id); bytes > 0 && bytes < kLeastReceiveBufferBytes) {
    domain->complaints_.Warn(
        "buffer", absl::StrFormat("DDS has a receive buffer of %d kB, so it may lose point clouds; "
                                  "raise it with `sysctl -w net.core.rmem_max=16777216`",
                                  bytes / 1024));
  }
  return domain;
}

absl::StatusOr<dds_entity_t> DdsDomain::MakeReader(const std::string& topic,
                                                   const dds_topic_descriptor_t& type,
                                                   const TopicQos& qos) const {
  return Endpoint(dds_create_reader, participant_, topic, type, qos);
}

absl::StatusOr<dds_entity_t> DdsDomain::MakeWriter(const std::string& topic,
                                                   const dds_topic_descriptor_t& type,
                                                   const TopicQos& qos) const {
  return Endpoint(dds_create_writer, participant_, topic, type, qos);
}

absl::StatusOr<dds_entity_t> DdsResult(dds_entity_t result, const std::string& action) {
  if (result >= 0) return result;
  return absl::UnavailableError(
      absl::StrFormat("cannot %s: DDS says \"%s\"", action, dds_strretcode(result)));
}

void DeleteReader(dds_entity_t reader) {
  const dds_entity_t topic = dds_get_topic(reader);
  dds_delete(reader);
  dds_delete(topic);
}

std::optional<std::string> RosTopicName(std::string_view dds_name) {
  if (!dds_name.starts_with(std::string(kTopicPrefix) + "/")) return std::nullopt;
  return std::string(dds_name.substr(kTopicPrefix.size()));
}

}  // namespace pilotage
