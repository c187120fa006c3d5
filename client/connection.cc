#include "client/connection.h"

#include <algorithm>
#include <chrono>
#include <mutex>
#include <optional>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

#include "client/state_messages.h"
#include "core/status_macros.h"
#include "pilotage/v1/map_service.grpc.pb.h"
#include "service/channel.h"
#include "storage/format_version.h"
#include "storage/map_info_codec.h"
#include "storage/pole_index.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

constexpr std::chrono::seconds kMapDeadline(5);
constexpr std::chrono::seconds kTilesDeadline(15);
constexpr std::chrono::seconds kPolesDeadline(15);
// A pose stream is renewed halfway to its deadline, so a silent server is noticed within it.
constexpr std::chrono::seconds kPoseStreamDeadline(30);
constexpr std::chrono::seconds kWatchDeadline(600);
// An upload has this long, and the time that its bytes take on a poor link.
constexpr std::chrono::seconds kUploadDeadline(20);
constexpr std::size_t kPoorLinkBytesPerSecond = 20'000;
// During a watch the server is pinged this often, and has as long to answer.
constexpr int kKeepaliveMs = 10'000;
constexpr std::size_t kMaxReasonBytes = 512;

// Nothing if `update` is no answer to `query`.
std::optional<TileAnswer> ReadAnswer(const TileQuery& query, v1::TileUpdate& update) {
  using State = TileAnswer::State;
  if (TileId{update.tile().x(), update.tile().y()} != query.id) return std::nullopt;
  const std::uint64_t version = update.tile().version();
  switch (update.state()) {
    case v1::TileUpdate::STATE_SENT:
      return TileAnswer{query.id, State::kSent, version, std::move(*update.mutable_encoded())};
    case v1::TileUpdate::STATE_UNCHANGED:
      if (version == 0 || version != query.held_version) return std::nullopt;
      return TileAnswer{query.id, State::kUnchanged, version, {}};
    case v1::TileUpdate::STATE_ABSENT:
      return TileAnswer{query.id, State::kAbsent, version, {}};
    case v1::TileUpdate::STATE_DAMAGED:
      return TileAnswer{query.id, State::kDamaged, version, {}};
    default:
      return std::nullopt;
  }
}

MapUpdate ReadUpdate(const v1::MapUpdate& message, std::uint64_t held_version) {
  MapUpdate update = {message.map_id(), 0, message.map_version(), {}};
  if (message.complete()) return update;
  update.from_version = held_version;
  for (const v1::TileVersion& tile : message.tiles()) {
    update.changed[{tile.x(), tile.y()}] = tile.version();
  }
  return update;
}

std::string Printable(const std::string& text) {
  std::string line = text.substr(0, kMaxReasonBytes);
  std::replace_if(line.begin(), line.end(), absl::ascii_iscntrl, ' ');
  return line;
}

SubmapAnswer::Outcome ReadOutcome(v1::SubmapReceipt::Outcome outcome) {
  switch (outcome) {
    case v1::SubmapReceipt::OUTCOME_COUNTED:
      return SubmapAnswer::Outcome::kCounted;
    case v1::SubmapReceipt::OUTCOME_DUPLICATE:
      return SubmapAnswer::Outcome::kDuplicate;
    case v1::SubmapReceipt::OUTCOME_REJECTED:
      return SubmapAnswer::Outcome::kRejected;
    default:
      return SubmapAnswer::Outcome::kRefused;
  }
}

void WriteHealth(const VehicleHealth& health, v1::VehicleHealth& message) {
  message.set_map_version(health.map_version);
  message.set_outbox_submaps(health.outbox_submaps);
  if (health.match_quality) message.set_match_quality(*health.match_quality);
  for (const double turn_rad : health.lidar_turns_rad) message.add_lidar_turns(turn_rad);
  if (health.wheel_scale) message.set_wheel_scale(*health.wheel_scale);
  message.set_silent_sensors(health.silent_sensors);
}

// Whether only a server that is at work ends a call so.
bool IsAnswer(absl::StatusCode code) {
  using enum absl::StatusCode;
  return code == kOk || code == kInvalidArgument || code == kPermissionDenied ||
         code == kFailedPrecondition || code == kResourceExhausted || code == kDataLoss;
}

}  // namespace

// The stub, and the one call that is in progress on it.
class Connection::Channel {
 public:
  using PoseStream = grpc::ClientReaderWriter<v1::PoseReport, v1::PoseAcknowledgement>;

  Channel(ServerChoice& servers, std::function<void()> on_turn)
      : on_turn_(std::move(on_turn)),
        line_(servers, [this](bool given_up) { OnChange(given_up); }) {}

  ServerChoice::Line& line() { return line_; }
  std::string name() const { return "server " + FormatHostPort(line_.endpoint().address); }

  // From the next connection on. Only a server that can be watched allows them.
  void SendPings() { pings_ = true; }

  // Comes before each use of Stub().
  absl::Status Open(std::optional<std::size_t> server = std::nullopt) {
    if (line_.Pick(server)) stub_.reset();
    if (stub_) return absl::OkStatus();
    grpc::ChannelArguments arguments;
    if (pings_) {
      arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs);
      arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs);
      arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
    }
    static_assert(kMaxPoleIndexBytes <= kMaxTileBytes);
    arguments.SetMaxReceiveMessageSize(static_cast<int>(kMaxTileBytes + 1024));
    const auto channel = OpenChannel(line_.endpoint(), arguments);
    if (!channel.ok()) {
      return absl::UnavailableError(
          absl::StrCat(name(), " cannot be called (", channel.status().message(), ")"));
    }
    stub_ = v1::MapService::NewStub(*channel);
    return absl::OkStatus();
  }

  v1::MapService::Stub& Stub() { return *stub_; }

  grpc::ClientContext* BeginCall(std::chrono::seconds deadline, bool endless = false) {
    line_.Expect();
    const std::lock_guard lock(mutex_);
    endless_ = endless;
    given_up_ = false;
    call_ = std::make_unique<grpc::ClientContext>();
    call_->set_deadline(std::chrono::system_clock::now() + deadline);
    if (cancelled_ || line_.moved()) call_->TryCancel();
    return call_.get();
  }

  absl::Status EndCall(const grpc::Status& result) {
    // The two libraries number their codes alike.
    const auto code = static_cast<absl::StatusCode>(result.error_code());
    IsAnswer(code) ? line_.Heard() : line_.Complain();
    line_.Rest();
    const std::lock_guard lock(mutex_);
    call_.reset();
    if (result.ok()) return absl::OkStatus();
    stub_.reset();
    if (given_up_) return absl::UnavailableError(name() + " does not answer");
    if (code == absl::StatusCode::kUnavailable || code == absl::StatusCode::kDeadlineExceeded) {
      return {code, absl::StrCat(name(), " cannot be reached (",
                                 WhyUnreachable(line_.endpoint(), result.error_message()), ")")};
    }
    if (code == absl::StatusCode::kUnimplemented) {
      return {code, name() + " is not a pilotage-server; check the address"};
    }
    return {code, absl::StrCat(name(), ": ", result.error_message())};
  }

  absl::StatusOr<PoseStream*> Poses() {
    const auto now = std::chrono::steady_clock::now();
    if (now >= renew_poses_at_ || line_.moved()) EndPoses().IgnoreError();
    if (!poses_) {
      RETURN_IF_ERROR(Open());
      poses_ = Stub().ReportPoses(BeginCall(kPoseStreamDeadline));
      renew_poses_at_ = now + kPoseStreamDeadline / 2;
    }
    return poses_.get();
  }

  absl::Status EndPoses() {
    if (!poses_) return absl::OkStatus();
    line_.Expect();
    poses_->WritesDone();
    const grpc::Status result = poses_->Finish();
    poses_.reset();
    return EndCall(result);
  }

  void Cancel() {
    line_.Close();
    const std::lock_guard lock(mutex_);
    cancelled_ = true;
    if (call_) call_->TryCancel();
  }

 private:
  // A call on a server that is merely being left may finish there, if it ever would.
  void OnChange(bool given_up) {
    if (const std::lock_guard lock(mutex_); call_ && (given_up || (endless_ && line_.moved()))) {
      given_up_ = given_up;
      call_->TryCancel();
    }
    if (on_turn_) on_turn_();
  }

  const std::function<void()> on_turn_;
  std::unique_ptr<v1::MapService::Stub> stub_;
  bool pings_ = false;
  std::mutex mutex_;  // for the next four
  bool cancelled_ = false;
  bool endless_ = false;
  bool given_up_ = false;
  std::unique_ptr<grpc::ClientContext> call_;
  std::unique_ptr<PoseStream> poses_;
  std::chrono::steady_clock::time_point renew_poses_at_;
  ServerChoice::Line line_;  // last, as it calls OnChange() while it lives
};

Connection::Connection(const Endpoint& server)
    : only_server_(std::make_unique<ServerChoice>(std::vector{server})),
      channel_(std::make_unique<Channel>(*only_server_, nullptr)) {}
Connection::Connection(ServerChoice& servers, std::function<void()> on_turn)
    : channel_(std::make_unique<Channel>(servers, std::move(on_turn))) {}
Connection::~Connection() = default;

ServerChoice::Line& Connection::line() { return channel_->line(); }

absl::StatusOr<MapInfo> Connection::GetMap() {
  RETURN_IF_ERROR(channel_->Open());
  v1::MapInfo message;
  RETURN_IF_ERROR(
      channel_->EndCall(channel_->Stub().GetMap(channel_->BeginCall(kMapDeadline), {}, &message)));
  absl::StatusOr<MapInfo> info = ReadMessage(message);
  if (!info.ok()) return About(channel_->name(), info.status());
  return info;
}

absl::Status Connection::GetTiles(const std::string& map_id, std::span<const TileQuery> queries,
                                  const std::function<void(TileAnswer)>& visit) {
  RETURN_IF_ERROR(channel_->Open());
  v1::StreamTilesRequest request;
  request.set_map_id(map_id);
  for (const TileQuery& query : queries) {
    v1::TileVersion& tile = *request.add_tiles();
    tile.set_x(query.id.x);
    tile.set_y(query.id.y);
    tile.set_version(query.held_version);
  }
  grpc::ClientContext* call = channel_->BeginCall(kTilesDeadline);
  auto stream = channel_->Stub().StreamTiles(call, request);
  bool sound = true;
  for (v1::TileUpdate update; sound && stream->Read(&update);) {
    std::optional<TileAnswer> answer =
        queries.empty() ? std::nullopt : ReadAnswer(queries.front(), update);
    sound = answer.has_value();
    if (!sound) break;
    line().Heard();
    queries = queries.subspan(1);
    visit(*std::move(answer));
  }
  if (!sound) call->TryCancel();
  grpc::Status result = stream->Finish();
  stream.reset();
  if (!sound || (result.ok() && !queries.empty())) {
    result = {grpc::StatusCode::INTERNAL, "its answers do not match the tiles asked for"};
  }
  return channel_->EndCall(result);
}

absl::StatusOr<Tile> Connection::Decode(const TileAnswer& answer) const {
  if (answer.state != TileAnswer::State::kSent) {
    return absl::DataLossError(absl::StrCat(channel_->name(), ": ", TileName(answer.id),
                                            " is damaged in its map; see the server's log"));
  }
  absl::StatusOr<Tile> tile = DecodeTile(answer.id, answer.encoded);
  if (!tile.ok()) return About(channel_->name(), tile.status());
  return tile;
}

absl::StatusOr<std::string> Connection::GetPoles(const MapInfo& map) {
  RETURN_IF_ERROR(channel_->Open());
  v1::GetPolesRequest request;
  request.set_map_id(map.id);
  request.set_map_version(map.version);
  v1::GetPolesResponse response;
  RETURN_IF_ERROR(channel_->EndCall(
      channel_->Stub().GetPoles(channel_->BeginCall(kPolesDeadline), request, &response)));
  return std::move(*response.mutable_encoded());
}

absl::StatusOr<std::vector<Pole>> Connection::Decode(const MapInfo& map,
                                                     const std::string& poles) const {
  absl::StatusOr<std::vector<Pole>> decoded = DecodePoleIndex(map, poles);
  if (!decoded.ok()) return About(channel_->name(), decoded.status());
  return decoded;
}

absl::Status Connection::WatchMap(const MapInfo* held,
                                  const std::function<void(MapUpdate)>& visit) {
  v1::WatchTilesRequest request;
  if (held != nullptr) {
    request.set_map_id(held->id);
    request.set_map_version(held->version);
  }
  channel_->SendPings();
  RETURN_IF_ERROR(channel_->Open());
  auto stream =
      channel_->Stub().WatchTiles(channel_->BeginCall(kWatchDeadline, /*endless=*/true), request);
  std::uint64_t version = request.map_version();
  for (v1::MapUpdate message; stream->Read(&message);) {
    line().Heard();
    line().Rest();
    visit(ReadUpdate(message, std::exchange(version, message.map_version())));
  }
  const grpc::Status result = stream->Finish();
  stream.reset();
  return channel_->EndCall(result);
}

// Each submap has a stream to itself, and so a deadline to itself.
absl::StatusOr<SubmapAnswer> Connection::Upload(const Parcel& parcel, const SensorClock& clock,
                                                std::optional<std::size_t> server) {
  RETURN_IF_ERROR(channel_->Open(server));
  v1::SubmapUpload upload;
  upload.set_vehicle(parcel.vehicle);
  upload.set_replay(parcel.replay);
  upload.set_map_id(parcel.map_id);
  upload.set_encoded(parcel.encoded);
  const std::chrono::seconds in_transit(parcel.encoded.size() / kPoorLinkBytesPerSecond);
  auto stream = channel_->Stub().UploadSubmaps(channel_->BeginCall(kUploadDeadline + in_transit));
  if (const auto reading = clock.Read(); reading && !parcel.replay) {
    upload.set_sent_ns(reading->now);
    upload.set_same_clock(reading->id == parcel.clock_id);
  }
  v1::SubmapReceipt receipt;
  const bool sent = stream->Write(upload);
  const bool answered = sent && stream->Read(&receipt);
  stream->WritesDone();
  const grpc::Status result = stream->Finish();
  stream.reset();
  absl::Status status = channel_->EndCall(result);
  if (answered) {
    return SubmapAnswer{ReadOutcome(receipt.outcome()), Printable(receipt.cause()),
                        Printable(receipt.reason())};
  }
  if (absl::IsUnimplemented(status)) {
    return absl::UnimplementedError(channel_->name() + " takes no submaps; upgrade it");
  }
  status.Update(absl::UnavailableError(channel_->name() + " did not answer an upload"));
  return sent && !absl::IsResourceExhausted(status) ? absl::AbortedError(status.message()) : status;
}

absl::Status Connection::SendPoses(const std::string& vehicle, bool replay,
                                   std::span<const Estimate> poses, const VehicleHealth& health,
                                   const SensorClock& clock) {
  v1::PoseReport report;
  report.set_vehicle(vehicle);
  report.set_replay(replay);
  for (const Estimate& pose : poses) WriteState(pose, *report.add_states());
  WriteHealth(health, *report.mutable_health());
  ASSIGN_OR_RETURN(Channel::PoseStream* const stream, channel_->Poses());
  if (const auto reading = clock.Read()) report.set_sent_ns(reading->now);
  v1::PoseAcknowledgement acknowledgement;
  line().Expect();
  if (stream->Write(report) && stream->Read(&acknowledgement)) {
    line().Heard();
    line().Rest();
    return absl::OkStatus();
  }
  absl::Status status = channel_->EndPoses();
  status.Update(absl::UnavailableError(channel_->name() + " ended the pose stream"));
  return status;
}

void Connection::EndPoses() { channel_->EndPoses().IgnoreError(); }

void Connection::Cancel() { channel_->Cancel(); }

}  // namespace pilotage
