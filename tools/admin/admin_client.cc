#include "tools/admin/admin_client.h"

#include <chrono>
#include <utility>

#include <absl/strings/str_cat.h>

#include "client/address_cure.h"
#include "core/status_macros.h"
#include "pilotage/v1/admin_service.grpc.pb.h"
#include "proto/area.h"
#include "service/channel.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

using Stub = v1::AdminService::Stub;

constexpr std::chrono::seconds kDeadline(60);
constexpr std::chrono::seconds kResurveyDeadline(600);
constexpr int kMaxAnswerBytes = 256 << 20;
constexpr std::size_t kPieceBytes = std::size_t{1} << 20;

// False once the server has ended the call.
bool WriteInPieces(TileId id, const std::string& encoded, v1::ResurveyPart& part,
                   grpc::ClientWriter<v1::ResurveyPart>& stream) {
  part.set_tile_x(id.x);
  part.set_tile_y(id.y);
  for (std::size_t sent = 0; sent < encoded.size(); sent += kPieceBytes) {
    part.set_encoded(encoded.substr(sent, kPieceBytes));
    if (!stream.Write(part)) return false;
  }
  return true;
}

}  // namespace

class AdminClient::Channel {
 public:
  explicit Channel(Endpoint server) : server_(std::move(server)) {}

  absl::StatusOr<Stub*> Open() {
    if (stub_) return stub_.get();
    grpc::ChannelArguments arguments;
    arguments.SetMaxReceiveMessageSize(kMaxAnswerBytes);
    ASSIGN_OR_RETURN(const auto channel, OpenChannel(server_, arguments));
    stub_ = v1::AdminService::NewStub(channel);
    return stub_.get();
  }

  static std::unique_ptr<grpc::ClientContext> Begin(std::chrono::seconds deadline) {
    auto call = std::make_unique<grpc::ClientContext>();
    call->set_deadline(std::chrono::system_clock::now() + deadline);
    return call;
  }

  absl::Status End(const grpc::Status& result) const {
    // The two libraries number their codes alike.
    const auto code = static_cast<absl::StatusCode>(result.error_code());
    std::string cause = result.error_message();
    if (code == absl::StatusCode::kUnimplemented && cause.empty()) {
      cause = "it does not know this call; upgrade it, if it is a pilotage-server";
    } else if (code == absl::StatusCode::kDeadlineExceeded) {
      cause = "no answer in time; an order may still have been carried out";
    } else if (cause.starts_with("failed to connect")) {
      cause = WithAddressCure("it cannot be reached (" + WhyUnreachable(server_, cause) + ")");
    }
    return {code, absl::StrCat("server ", FormatHostPort(server_.address), ": ", cause)};
  }

  template <typename Request, typename Answer>
  absl::StatusOr<Answer> Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                           Answer*),
                              const Request& request = {}) {
    ASSIGN_OR_RETURN(Stub* const stub, Open());
    Answer answer;
    RETURN_IF_ERROR(End((stub->*method)(Begin(kDeadline).get(), request, &answer)));
    return answer;
  }

 private:
  const Endpoint server_;
  std::unique_ptr<Stub> stub_;
};

AdminClient::AdminClient(const HostPort& server, const std::filesystem::path& tls)
    : channel_(std::make_unique<Channel>(Endpoint{server, tls})) {}
AdminClient::~AdminClient() = default;

absl::StatusOr<v1::Overview> AdminClient::GetOverview() {
  return channel_->Call(&Stub::GetOverview);
}

absl::StatusOr<v1::ZoneList> AdminClient::ListZones() { return channel_->Call(&Stub::ListZones); }

absl::StatusOr<v1::VehicleList> AdminClient::ListVehicles() {
  return channel_->Call(&Stub::ListVehicles);
}

absl::StatusOr<v1::VersionList> AdminClient::Quarantine(const std::string& vehicle) {
  v1::VehicleRequest request;
  request.set_vehicle(vehicle);
  return channel_->Call(&Stub::QuarantineVehicle, request);
}

absl::Status AdminClient::Release(const std::string& vehicle) {
  v1::VehicleRequest request;
  request.set_vehicle(vehicle);
  return channel_->Call(&Stub::ReleaseVehicle, request).status();
}

absl::StatusOr<v1::ChangeList> AdminClient::ListChanges() {
  return channel_->Call(&Stub::ListChanges);
}

absl::StatusOr<v1::CellList> AdminClient::ListCells(const Eigen::AlignedBox2d& area) {
  v1::ListCellsRequest request;
  *request.mutable_area() = AreaMessage(area);
  const auto call = Channel::Begin(kDeadline);
  ASSIGN_OR_RETURN(Stub* const stub, channel_->Open());
  const auto stream = stub->ListCells(call.get(), request);
  v1::CellList all;
  for (v1::CellList some; stream->Read(&some);) all.MergeFrom(some);
  RETURN_IF_ERROR(channel_->End(stream->Finish()));
  return all;
}

absl::StatusOr<v1::MapVersion> AdminClient::Approve(std::uint32_t change) {
  v1::ChangeRequest request;
  request.set_id(change);
  return channel_->Call(&Stub::ApproveChange, request);
}

absl::Status AdminClient::Dismiss(std::uint32_t change) {
  v1::ChangeRequest request;
  request.set_id(change);
  return channel_->Call(&Stub::DismissChange, request).status();
}

absl::StatusOr<v1::Settings> AdminClient::GetSettings() {
  return channel_->Call(&Stub::GetSettings);
}

absl::Status AdminClient::SetPublishing(v1::Publishing publishing) {
  v1::SetPublishingRequest request;
  request.set_publishing(publishing);
  return channel_->Call(&Stub::SetPublishing, request).status();
}

absl::Status AdminClient::Freeze(const std::string& zone, const Eigen::AlignedBox2d& area) {
  v1::Zone request;
  request.set_name(zone);
  *request.mutable_area() = AreaMessage(area);
  return channel_->Call(&Stub::FreezeZone, request).status();
}

absl::Status AdminClient::Unfreeze(const std::string& zone) {
  v1::UnfreezeZoneRequest request;
  request.set_name(zone);
  return channel_->Call(&Stub::UnfreezeZone, request).status();
}

absl::StatusOr<v1::VersionList> AdminClient::ListVersions() {
  return channel_->Call(&Stub::ListVersions);
}

absl::StatusOr<v1::OrderList> AdminClient::ListOrders(std::uint32_t last) {
  v1::ListOrdersRequest request;
  request.set_last(last);
  return channel_->Call(&Stub::ListOrders, request);
}

absl::StatusOr<v1::MapVersion> AdminClient::RollBack(std::uint64_t version) {
  v1::RollBackRequest request;
  request.set_version(version);
  return channel_->Call(&Stub::RollBack, request);
}

absl::StatusOr<v1::MapVersion> AdminClient::Resurvey(const Eigen::AlignedBox2d& area,
                                                     const std::vector<Tile>& tiles) {
  // All before the call, so that a tile that cannot be encoded leaves no half-sent survey.
  std::vector<std::string> encoded(tiles.size());
  for (std::size_t i = 0; i < tiles.size(); ++i) {
    ASSIGN_OR_RETURN(encoded[i], EncodeTile(tiles[i]));
  }
  v1::MapVersion version;
  const auto call = Channel::Begin(kResurveyDeadline);
  ASSIGN_OR_RETURN(Stub* const stub, channel_->Open());
  const auto stream = stub->Resurvey(call.get(), &version);
  v1::ResurveyPart part;
  *part.mutable_area() = AreaMessage(area);
  bool open = true;
  for (std::size_t i = 0; open && i < tiles.size(); ++i) {
    open = WriteInPieces(tiles[i].id, encoded[i], part, *stream);
  }
  part.Clear();
  part.set_last(true);
  if (open) stream->WriteLast(part, {});
  RETURN_IF_ERROR(channel_->End(stream->Finish()));
  return version;
}

}  // namespace pilotage
