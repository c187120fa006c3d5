#include "server/replica/nats_link.h"

#include <array>
#include <random>
#include <utility>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <nats/nats.h>

#include "core/status_macros.h"
#include "service/credentials.h"
#include "service/server_list.h"

namespace pilotage {
namespace {

constexpr std::int64_t kConnectMs = 1000;
constexpr std::int64_t kRequestMs = 1500;
// A node that leaves this many pings unanswered is left.
constexpr std::int64_t kPingMs = 500;
constexpr int kMaxPingsOut = 2;
constexpr std::int64_t kListenMs = 100;
constexpr NatsLink::Duration kReconnectPause(100);
// What the feed cannot hold is read from the stream.
constexpr std::size_t kMaxFed = 512;
constexpr int kMaxPendingMessages = 4096;
constexpr int kMaxPendingBytes = 64 << 20;

template <typename Object, void (*Destroy)(Object*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { Destroy(object_); }

  Object* get() const { return object_; }
  Object** out() { return &object_; }

 private:
  Object* object_ = nullptr;
};

using Message = Owned<natsMsg, natsMsg_Destroy>;
using Subscription = Owned<natsSubscription, natsSubscription_Destroy>;
using StreamInfo = Owned<jsStreamInfo, jsStreamInfo_Destroy>;

absl::Status Fault(const std::string& subject, natsStatus result) {
  if (result == NATS_OK) return absl::OkStatus();
  if (result == NATS_TIMEOUT) return absl::UnavailableError(subject + ": no answer");
  if (result == NATS_NO_RESPONDERS) {
    return absl::UnavailableError(subject + ": it has no leader; check that most of its nodes run");
  }
  natsStatus last = NATS_OK;
  const char* detail = nats_GetLastError(&last);
  std::string words = last == result && detail != nullptr ? detail : natsStatus_GetText(result);
  // The library starts with the place in its own source.
  if (const std::size_t end = words.find("): "); words.starts_with('(') && end != words.npos) {
    words.erase(0, end + 3);
  }
  if (words.empty()) words = natsStatus_GetText(result);
  return {result == NATS_NOT_FOUND ? absl::StatusCode::kNotFound : absl::StatusCode::kUnavailable,
          absl::StrCat(subject, ": ", words)};
}

std::string BytesOf(const Message& message) {
  const auto size = static_cast<std::size_t>(natsMsg_GetDataLength(message.get()));
  return size == 0 ? "" : std::string(natsMsg_GetData(message.get()), size);
}

std::optional<std::uint64_t> NumberIn(const Message& message, const char* header) {
  const char* digits = nullptr;
  std::uint64_t number = 0;
  if (natsMsgHeader_Get(message.get(), header, &digits) != NATS_OK) return std::nullopt;
  return absl::SimpleAtoi(digits, &number) ? std::optional(number) : std::nullopt;
}

// Reconnecting is left to NatsLink, which reads the credentials anew.
absl::Status Configure(const HostPort& node, const std::filesystem::path& tls,
                       natsOptions* options) {
  const std::string address = FormatHostPort(node);
  std::vector<natsStatus> results = {natsOptions_SetURL(options, ("nats://" + address).c_str()),
                                     natsOptions_SetName(options, "pilotage"),
                                     natsOptions_SetAllowReconnect(options, false),
                                     natsOptions_SetTimeout(options, kConnectMs),
                                     natsOptions_SetWriteDeadline(options, kRequestMs),
                                     natsOptions_SetPingInterval(options, kPingMs),
                                     natsOptions_SetMaxPingsOut(options, kMaxPingsOut),
                                     natsOptions_SetSendAsap(options, true)};
  const auto quiet = [](natsConnection*, natsSubscription*, natsStatus, void*) {};
  results.push_back(natsOptions_SetErrorHandler(options, quiet, nullptr));
  if (!tls.empty()) {
    ASSIGN_OR_RETURN(const TlsFiles files, TlsFiles::Read(tls));
    results.insert(
        results.end(),
        {natsOptions_SetSecure(options, true),
         natsOptions_SetExpectedHostname(options, node.host.c_str()),
         natsOptions_SetCATrustedCertificates(options, files.authorities.c_str()),
         natsOptions_SetCertificatesChain(options, files.certificate.c_str(), files.key.c_str())});
  }
  for (const natsStatus result : results) RETURN_IF_ERROR(Fault(address, result));
  return absl::OkStatus();
}

const char* CureFor(natsStatus connecting, const ReplicationOptions& options) {
  if (connecting == NATS_NO_SERVER || connecting == NATS_TIMEOUT) return "";
  if (options.tls.empty()) return "; if the node uses TLS, give --nats-tls";
  return "; both ends need certificates from the NATS authority, issued with --peer, and the "
         "node's needs this name";
}

natsStatus Subscribe(natsConnection* connection, const std::string& subject, Subscription& made) {
  const natsStatus result = natsConnection_SubscribeSync(made.out(), connection, subject.c_str());
  if (result != NATS_OK) return result;
  return natsSubscription_SetPendingLimits(made.get(), kMaxPendingMessages, kMaxPendingBytes);
}

}  // namespace

struct NatsLink::Session {
  Owned<natsConnection, natsConnection_Destroy> connection;
  Owned<jsCtx, jsCtx_Destroy> streams;
  Subscription feed;
  Subscription questions;
};

NatsLink::NatsLink(ReplicationOptions options)
    : options_(std::move(options)),
      name_("NATS stream " + options_.stream),
      prefix_("pilotage." + options_.stream + "."),
      unconnected_(absl::UnavailableError("no node has answered yet")),
      thread_([this] { Run(); }) {}

NatsLink::~NatsLink() {
  Close();
  thread_.join();
}

void NatsLink::Close() {
  {
    const std::lock_guard lock(mutex_);
    closed_ = true;
    changed_.notify_all();
  }
  MoveOn();
}

void NatsLink::MoveOn() {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<Session> session = session_;
  lock.unlock();
  if (session) natsConnection_Close(session->connection.get());
}

absl::StatusOr<std::shared_ptr<NatsLink::Session>> NatsLink::Current() const {
  const std::lock_guard lock(mutex_);
  if (closed_) return absl::CancelledError("the server is stopping");
  if (session_) return session_;
  return absl::UnavailableError(absl::StrCat(name_, ": ", unconnected_.message()));
}

absl::Status NatsLink::WaitToConnect(Duration most) const {
  {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, most, [this] { return session_ || closed_; });
  }
  return Current().status();
}

absl::StatusOr<std::shared_ptr<NatsLink::Session>> NatsLink::Connect(const HostPort& node) const {
  const std::string subject = "cannot connect to " + FormatHostPort(node);
  Owned<natsOptions, natsOptions_Destroy> options;
  RETURN_IF_ERROR(Fault(subject, natsOptions_Create(options.out())));
  RETURN_IF_ERROR(Configure(node, options_.tls, options.get()));
  auto session = std::make_shared<Session>();
  const natsStatus connected = natsConnection_Connect(session->connection.out(), options.get());
  if (connected != NATS_OK) {
    return absl::UnavailableError(
        absl::StrCat(Fault(subject, connected).message(), CureFor(connected, options_)));
  }
  natsConnection* connection = session->connection.get();
  jsOptions waiting;
  jsOptions_Init(&waiting);
  waiting.Wait = kRequestMs;
  RETURN_IF_ERROR(
      Fault(subject, natsConnection_JetStream(session->streams.out(), connection, &waiting)));
  RETURN_IF_ERROR(Fault(subject, Subscribe(connection, prefix_ + "feed", session->feed)));
  RETURN_IF_ERROR(Fault(subject, Subscribe(connection, prefix_ + "ask.>", session->questions)));
  return session;
}

void NatsLink::Run() {
  const auto nodes = ParseServerList(options_.nats).value_or(std::vector<Endpoint>(1));
  std::unique_lock lock(mutex_);
  std::size_t failures = 0;
  for (std::size_t turn = std::random_device()(); !closed_; ++turn) {
    lock.unlock();
    const HostPort& node = nodes[turn % nodes.size()].address;
    const absl::StatusOr<std::shared_ptr<Session>> session = Connect(node);
    lock.lock();
    if (!session.ok() || closed_) {
      if (!session.ok()) unconnected_ = session.status();
      ++failures;
      changed_.wait_for(lock, kReconnectPause, [this] { return closed_; });
      continue;
    }
    session_ = *session;
    const bool after_outage = std::exchange(failures, 0) >= nodes.size();
    feed_ = {feed_.epoch + 1, feed_.outages + (after_outage ? 1 : 0), 0};
    fed_.clear();
    changed_.notify_all();
    lock.unlock();
    Listen(**session);
    lock.lock();
    session_.reset();
    unconnected_ = absl::UnavailableError("the connection to " + FormatHostPort(node) + " ended");
  }
}

void NatsLink::Listen(const Session& session) {
  while (!natsConnection_IsClosed(session.connection.get())) {
    Message message;
    if (natsSubscription_NextMsg(message.out(), session.feed.get(), kListenMs) != NATS_OK) continue;
    const std::optional<std::uint64_t> position = NumberIn(message, JSSequence);
    const std::optional<std::uint64_t> after = NumberIn(message, JSLastSequence);
    if (!position || !after) continue;
    const std::lock_guard lock(mutex_);
    if (*position <= feed_.newest) {
      ++feed_.epoch;
      fed_.clear();
    }
    feed_.newest = *position;
    fed_[*position] = {*after, BytesOf(message)};
    if (fed_.size() > kMaxFed) fed_.erase(fed_.begin());
    changed_.notify_all();
  }
}

NatsLink::Feed NatsLink::feed() const {
  const std::lock_guard lock(mutex_);
  return feed_;
}

void NatsLink::WaitForFeed(const Feed& seen, Duration most) const {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, most, [&] { return feed_ != seen || closed_; });
}

std::optional<NatsLink::Stored> NatsLink::TakeFed(std::uint64_t position) {
  const std::lock_guard lock(mutex_);
  fed_.erase(fed_.begin(), fed_.lower_bound(position));
  if (fed_.empty() || fed_.begin()->second.after >= position) return std::nullopt;
  auto first = fed_.extract(fed_.begin());
  return Stored{first.key(), std::move(first.mapped().offer)};
}

absl::StatusOr<NatsLink::Range> NatsLink::ReadRange() const {
  ASSIGN_OR_RETURN(const auto session, Current());
  StreamInfo info;
  RETURN_IF_ERROR(Fault(name_, js_GetStreamInfo(info.out(), session->streams.get(),
                                                options_.stream.c_str(), nullptr, nullptr)));
  // A copy that knows of no leader answers too, with what it happens to have.
  const jsClusterInfo* cluster = info.get()->Cluster;
  if (cluster != nullptr && cluster->ReplicasLen > 0 &&
      (cluster->Leader == nullptr || *cluster->Leader == '\0')) {
    return Fault(name_, NATS_NO_RESPONDERS);
  }
  return Range{info.get()->State.FirstSeq, info.get()->State.LastSeq};
}

absl::StatusOr<NatsLink::Range> NatsLink::OpenStream() const {
  absl::StatusOr<Range> range = ReadRange();
  if (!absl::IsNotFound(range.status())) return range;
  RETURN_IF_ERROR(CreateStream());
  return ReadRange();
}

absl::Status NatsLink::CreateStream() const {
  ASSIGN_OR_RETURN(const auto session, Current());
  const std::string offers = prefix_ + "offer";
  const std::string parts = prefix_ + "part.>";
  const std::string feed = prefix_ + "feed";
  std::array<const char*, 2> subjects = {offers.c_str(), parts.c_str()};
  jsRePublish passing_on = {offers.c_str(), feed.c_str(), false};
  jsStreamConfig config;
  jsStreamConfig_Init(&config);
  config.Name = options_.stream.c_str();
  config.Subjects = subjects.data();
  config.SubjectsLen = subjects.size();
  config.Storage = js_FileStorage;
  config.Replicas = options_.copies;
  // With no limit on age: a stream that emptied would let a stale server begin it anew.
  config.MaxBytes = options_.stream_mb << 20;
  config.Discard = js_DiscardOld;
  config.DenyDelete = true;
  config.RePublish = &passing_on;
  return Fault(absl::StrCat("cannot make ", name_, " with --nats-copies ", options_.copies,
                            " and --nats-stream-mb ", options_.stream_mb),
               js_AddStream(nullptr, session->streams.get(), &config, nullptr, nullptr));
}

absl::Status NatsLink::DeleteStream() const {
  ASSIGN_OR_RETURN(const auto session, Current());
  return Fault("cannot delete " + name_,
               js_DeleteStream(session->streams.get(), options_.stream.c_str(), nullptr, nullptr));
}

absl::StatusOr<std::uint64_t> NatsLink::Store(const std::string& subject,
                                              std::string_view bytes) const {
  ASSIGN_OR_RETURN(const auto session, Current());
  Owned<jsPubAck, jsPubAck_Destroy> stored;
  RETURN_IF_ERROR(
      Fault(name_, js_Publish(stored.out(), session->streams.get(), (prefix_ + subject).c_str(),
                              bytes.data(), static_cast<int>(bytes.size()), nullptr, nullptr)));
  return stored.get()->Sequence;
}

absl::StatusOr<std::uint64_t> NatsLink::StoreOffer(std::string_view bytes) const {
  return Store("offer", bytes);
}

absl::Status NatsLink::StorePart(const std::string& part, std::string_view bytes) const {
  return Store("part." + part, bytes).status();
}

absl::StatusOr<NatsLink::Stored> NatsLink::Read(std::uint64_t position) const {
  ASSIGN_OR_RETURN(const auto session, Current());
  Message message;
  RETURN_IF_ERROR(Fault(name_, js_GetMsg(message.out(), session->streams.get(),
                                         options_.stream.c_str(), position, nullptr, nullptr)));
  if (natsMsg_GetSubject(message.get()) != prefix_ + "offer") return Stored{position, std::nullopt};
  return Stored{position, BytesOf(message)};
}

absl::StatusOr<std::string> NatsLink::ReadPart(const std::string& part) const {
  ASSIGN_OR_RETURN(const auto session, Current());
  Message message;
  RETURN_IF_ERROR(
      Fault(name_, js_GetLastMsg(message.out(), session->streams.get(), options_.stream.c_str(),
                                 (prefix_ + "part." + part).c_str(), nullptr, nullptr)));
  return BytesOf(message);
}

absl::StatusOr<std::string> NatsLink::Ask(const std::string& topic, std::string_view bytes,
                                          Duration most) const {
  ASSIGN_OR_RETURN(const auto session, Current());
  Message answer;
  const natsStatus result = natsConnection_Request(answer.out(), session->connection.get(),
                                                   (prefix_ + "ask." + topic).c_str(), bytes.data(),
                                                   static_cast<int>(bytes.size()), most.count());
  if (result != NATS_OK) return absl::UnavailableError("the other server does not answer");
  return BytesOf(answer);
}

std::optional<NatsLink::Question> NatsLink::NextQuestion(Duration most) const {
  const absl::StatusOr<std::shared_ptr<Session>> session = Current();
  Message message;
  const natsStatus result =
      session.ok()
          ? natsSubscription_NextMsg(message.out(), (*session)->questions.get(), most.count())
          : NATS_CONNECTION_CLOSED;
  if (result != NATS_OK && result != NATS_TIMEOUT) WaitForFeed(feed(), kReconnectPause);
  if (result != NATS_OK || natsMsg_GetReply(message.get()) == nullptr) return std::nullopt;
  const std::string subject = natsMsg_GetSubject(message.get());
  return Question{subject.substr((prefix_ + "ask.").size()), BytesOf(message),
                  natsMsg_GetReply(message.get())};
}

void NatsLink::Answer(const Question& question, std::string_view bytes) const {
  if (const auto session = Current(); session.ok()) {
    natsConnection_Publish((*session)->connection.get(), question.reply_to.c_str(), bytes.data(),
                           static_cast<int>(bytes.size()));
  }
}

}  // namespace pilotage
