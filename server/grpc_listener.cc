#include "server/grpc_listener.h"

#include <chrono>
#include <mutex>
#include <set>
#include <utility>

#include <absl/strings/str_cat.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "pilotage/v1/map_service.grpc.pb.h"
#include "storage/map_info_codec.h"
#include "storage/pole_index.h"

namespace pilotage {
namespace {

constexpr int kMaxTilesPerRequest = 4096;
constexpr int kMaxRequestBytes = 2 << 20;
constexpr int kMaxCallsPerConnection = 32;
// Finds the connections of vehicles that lost power.
constexpr int kKeepaliveMs = 60'000;
constexpr std::chrono::milliseconds kShutdownGrace(500);

// The two libraries number their codes alike.
grpc::Status ToGrpc(const absl::Status& status) {
  return {static_cast<grpc::StatusCode>(status.code()), std::string(status.message())};
}

class MapDesk {
 public:
  MapDesk(const MapStore& store, Metrics& metrics, std::function<void(const std::string&)> warn)
      : store_(store), metrics_(metrics), warn_(std::move(warn)) {}

  absl::Status Check(const v1::StreamTilesRequest& request) const {
    if (request.tiles_size() > kMaxTilesPerRequest) {
      return absl::InvalidArgumentError(
          absl::StrCat("ask for at most ", kMaxTilesPerRequest, " tiles in one request"));
    }
    if (request.map_id() == store_.info().id) return absl::OkStatus();
    return absl::FailedPreconditionError(
        absl::StrCat("it serves another map, ", store_.info().id, "; start again from GetMap"));
  }

  v1::TileUpdate Answer(const v1::TileVersion& held) {
    const TileId id = {held.x(), held.y()};
    const auto& versions = store_.info().tile_versions;
    const auto listed = versions.find(id);
    v1::TileUpdate update;
    update.mutable_tile()->set_x(id.x);
    update.mutable_tile()->set_y(id.y);
    if (listed == versions.end()) {
      update.set_state(v1::TileUpdate::STATE_ABSENT);
      metrics_.CountTile("absent", 0);
      return update;
    }
    update.mutable_tile()->set_version(listed->second);
    if (held.version() == listed->second) {
      update.set_state(v1::TileUpdate::STATE_UNCHANGED);
      metrics_.CountTile("unchanged", 0);
    } else if (absl::StatusOr<std::string> encoded = store_.ReadEncoded(id); encoded.ok()) {
      update.set_state(v1::TileUpdate::STATE_SENT);
      metrics_.CountTile("sent", encoded->size());
      update.set_encoded(*std::move(encoded));
    } else {
      update.set_state(v1::TileUpdate::STATE_DAMAGED);
      metrics_.CountTile("damaged", 0);
      WarnOnce(TileName(id), encoded.status());
    }
    return update;
  }

  absl::Status Answer(const v1::GetPolesRequest& request, v1::GetPolesResponse& response) {
    if (request.map_id() != store_.info().id || request.map_version() != store_.info().version) {
      return absl::FailedPreconditionError(
          "it serves another map or version; start again from GetMap");
    }
    absl::StatusOr<std::string> encoded = store_.ReadEncodedPoles();
    if (encoded.ok()) {
      response.set_encoded(*std::move(encoded));
      return absl::OkStatus();
    }
    WarnOnce(kPoleIndexName, encoded.status());
    return absl::DataLossError(
        absl::StrCat(kPoleIndexName, " is damaged in its map; see the server's log"));
  }

 private:
  void WarnOnce(const std::string& subject, const absl::Status& fault) {
    const std::lock_guard lock(mutex_);
    if (warned_.insert(subject).second && warn_) warn_(std::string(fault.message()));
  }

  const MapStore& store_;
  Metrics& metrics_;
  const std::function<void(const std::string&)> warn_;
  std::mutex mutex_;
  std::set<std::string> warned_;
};

// Reads a tile only once the one before has been written, so a slow reader holds one tile.
class TileStream final : public grpc::ServerWriteReactor<v1::TileUpdate> {
 public:
  TileStream(MapDesk& desk, const v1::StreamTilesRequest& request)
      : desk_(desk), request_(request) {
    if (const absl::Status status = desk_.Check(request_); status.ok()) {
      WriteNext();
    } else {
      Finish(ToGrpc(status));
    }
  }

  void OnWriteDone(bool ok) override { ok ? WriteNext() : Finish(grpc::Status::CANCELLED); }
  void OnDone() override { delete this; }

 private:
  void WriteNext() {
    if (next_ == request_.tiles_size()) return Finish(grpc::Status::OK);
    update_ = desk_.Answer(request_.tiles(next_++));
    StartWrite(&update_);
  }

  MapDesk& desk_;
  const v1::StreamTilesRequest& request_;
  int next_ = 0;
  v1::TileUpdate update_;
};

// Reads a report only once the one before has been acknowledged, so nothing queues.
class PoseStream final : public grpc::ServerBidiReactor<v1::PoseReport, v1::PoseAcknowledgement> {
 public:
  explicit PoseStream(Fleet& fleet) : fleet_(fleet) { StartRead(&report_); }

  void OnReadDone(bool ok) override {
    if (!ok) return Finish(grpc::Status::OK);
    const absl::Status status = fleet_.Take(report_);
    status.ok() ? StartWrite(&acknowledgement_) : Finish(ToGrpc(status));
  }
  void OnWriteDone(bool ok) override { ok ? StartRead(&report_) : Finish(grpc::Status::CANCELLED); }
  void OnDone() override { delete this; }

 private:
  Fleet& fleet_;
  v1::PoseReport report_;
  v1::PoseAcknowledgement acknowledgement_;
};

class Service final : public v1::MapService::CallbackService {
 public:
  Service(const MapInfo& map, MapDesk& desk, Fleet& fleet)
      : map_(map), desk_(desk), fleet_(fleet) {}

  grpc::ServerUnaryReactor* GetMap(grpc::CallbackServerContext* context,
                                   const v1::GetMapRequest* /*request*/,
                                   v1::MapInfo* response) override {
    WriteMessage(map_, *response);
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    reactor->Finish(grpc::Status::OK);
    return reactor;
  }

  grpc::ServerWriteReactor<v1::TileUpdate>* StreamTiles(
      grpc::CallbackServerContext* /*context*/, const v1::StreamTilesRequest* request) override {
    return new TileStream(desk_, *request);
  }

  grpc::ServerUnaryReactor* GetPoles(grpc::CallbackServerContext* context,
                                     const v1::GetPolesRequest* request,
                                     v1::GetPolesResponse* response) override {
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    reactor->Finish(ToGrpc(desk_.Answer(*request, *response)));
    return reactor;
  }

  grpc::ServerBidiReactor<v1::PoseReport, v1::PoseAcknowledgement>* ReportPoses(
      grpc::CallbackServerContext* /*context*/) override {
    return new PoseStream(fleet_);
  }

 private:
  const MapInfo& map_;
  MapDesk& desk_;
  Fleet& fleet_;
};

}  // namespace

struct GrpcListener::State {
  State(const MapStore& store, Fleet& fleet, Metrics& metrics,
        std::function<void(const std::string&)> warn)
      : desk(store, metrics, std::move(warn)), service(store.info(), desk, fleet) {}

  MapDesk desk;
  Service service;
  std::unique_ptr<grpc::Server> server;
};

GrpcListener::GrpcListener(const MapStore& store, Fleet& fleet, Metrics& metrics,
                           std::function<void(const std::string&)> warn)
    : state_(std::make_unique<State>(store, fleet, metrics, std::move(warn))) {}

GrpcListener::~GrpcListener() {
  if (!state_->server) return;
  state_->server->GetHealthCheckService()->Shutdown();
  state_->server->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
}

absl::StatusOr<int> GrpcListener::Start(const HostPort& address) {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort(FormatHostPort(address), grpc::InsecureServerCredentials(), &port);
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, kMaxCallsPerConnection);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  builder.RegisterService(&state_->service);
  state_->server = builder.BuildAndStart();
  if (!state_->server) return absl::UnavailableError("cannot bind");
  state_->server->GetHealthCheckService()->SetServingStatus(v1::MapService::service_full_name(),
                                                            true);
  return port;
}

}  // namespace pilotage
