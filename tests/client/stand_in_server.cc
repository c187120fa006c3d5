#include "tests/client/stand_in_server.h"

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <utility>

#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "pilotage/v1/map_service.grpc.pb.h"
#include "storage/map_info_codec.h"
#include "storage/pole_index.h"
#include "storage/tile_codec.h"

namespace pilotage {

class StandInServer::Service final : public v1::MapService::Service {
 public:
  using Context = grpc::ServerContext;

  grpc::Status GetMap(Context*, const v1::GetMapRequest*, v1::MapInfo* answer) override {
    const std::lock_guard lock(mutex);
    if (script.catching_up) return {grpc::UNAVAILABLE, "it is catching up"};
    ++script.lists_sent;
    WriteMessage(map, *answer);
    return grpc::Status::OK;
  }

  grpc::Status StreamTiles(Context* call, const v1::StreamTilesRequest* request,
                           grpc::ServerWriter<v1::TileUpdate>* stream) override {
    for (const v1::TileVersion& asked : request->tiles()) {
      const TileId id = {asked.x(), asked.y()};
      std::unique_lock lock(mutex);
      if (!Await(*call, lock, [&] { return script.withheld != id; })) break;
      if (request->map_id() != map.id) return {grpc::FAILED_PRECONDITION, "another map"};
      v1::TileUpdate update;
      *update.mutable_tile() = asked;
      update.mutable_tile()->set_version(tiles.at(id).version);
      update.set_state(v1::TileUpdate::STATE_UNCHANGED);
      if (asked.version() != tiles.at(id).version) {
        update.set_state(v1::TileUpdate::STATE_SENT);
        update.set_encoded(EncodeTile(tiles.at(id)).value());
        script.tiles_sent.push_back(id);
      }
      lock.unlock();
      stream->Write(update);
    }
    return grpc::Status::OK;
  }

  grpc::Status GetPoles(Context*, const v1::GetPolesRequest*,
                        v1::GetPolesResponse* answer) override {
    const std::lock_guard lock(mutex);
    ++script.poles_sent;
    std::vector<const Tile*> all;
    all.reserve(tiles.size());
    for (const auto& [id, tile] : tiles) all.push_back(&tile);
    answer->set_encoded(EncodePoleIndex(map, FindPoles(all)).value());
    return grpc::Status::OK;
  }

  grpc::Status ReportPoses(
      Context*,
      grpc::ServerReaderWriter<v1::PoseAcknowledgement, v1::PoseReport>* stream) override {
    for (v1::PoseReport report; stream->Read(&report); stream->Write({})) {
      const std::lock_guard lock(mutex);
      script.poses_sent.push_back(SentAt(report));
    }
    return grpc::Status::OK;
  }

  grpc::Status UploadSubmaps(
      Context*, grpc::ServerReaderWriter<v1::SubmapReceipt, v1::SubmapUpload>* stream) override {
    if (const std::lock_guard lock(mutex); script.released) return {grpc::UNIMPLEMENTED, ""};
    for (v1::SubmapUpload upload; stream->Read(&upload);) {
      std::unique_lock lock(mutex);
      script.uploads.push_back(
          {{upload.map_id(), upload.replay(), upload.encoded(), upload.vehicle()},
           SentAt(upload),
           upload.same_clock()});
      std::optional<SubmapAnswer> answer = SubmapAnswer{SubmapAnswer::Outcome::kCounted, "", ""};
      if (!script.answers.empty()) {
        answer = script.answers.front();
        script.answers.pop_front();
      }
      if (!answer && script.no_quorum) return {grpc::UNAVAILABLE, "it has no quorum"};
      lock.unlock();
      if (!answer) return {grpc::RESOURCE_EXHAUSTED, "the disk is full"};
      v1::SubmapReceipt receipt;
      receipt.set_outcome(
          static_cast<v1::SubmapReceipt::Outcome>(static_cast<int>(answer->outcome) + 1));
      receipt.set_cause(answer->cause);
      receipt.set_reason(answer->reason);
      stream->Write(receipt);
    }
    return grpc::Status::OK;
  }

  grpc::Status WatchTiles(Context* call, const v1::WatchTilesRequest* request,
                          grpc::ServerWriter<v1::MapUpdate>* stream) override {
    std::unique_lock lock(mutex);
    if (script.released) return {grpc::UNIMPLEMENTED, ""};
    ++script.watchers;
    v1::MapUpdate update;
    update.set_map_id(request->map_id());
    update.set_map_version(request->map_version());
    do {
      update.set_complete(update.map_id() != map.id);
      update.clear_tiles();
      for (const auto& [id, version] : map.tile_versions) {
        if (!update.complete() && version <= update.map_version()) continue;
        v1::TileVersion& tile = *update.add_tiles();
        tile.set_x(id.x);
        tile.set_y(id.y);
        tile.set_version(version);
      }
      update.set_map_id(map.id);
      update.set_map_version(map.version);
      stream->Write(update);
    } while (Await(*call, lock, [&] {
      return map.version != update.map_version() || map.id != update.map_id();
    }));
    return grpc::Status::OK;
  }

  std::mutex mutex;
  std::condition_variable changed;
  Script script;
  MapInfo map = {RandomMapId(), 0, {}};
  std::map<TileId, Tile> tiles;
  std::string address;
  std::unique_ptr<grpc::Server> server;

 private:
  template <typename Message>
  static std::optional<TimeNs> SentAt(const Message& message) {
    return message.has_sent_ns() ? std::optional<TimeNs>(message.sent_ns()) : std::nullopt;
  }

  // False if the call ends first.
  bool Await(Context& call, std::unique_lock<std::mutex>& lock,
             const std::function<bool()>& ready) {
    while (!changed.wait_for(lock, std::chrono::milliseconds(10), ready)) {
      if (call.IsCancelled()) return false;
    }
    return true;
  }
};

StandInServer::StandInServer() : service_(std::make_unique<Service>()) {
  int port = 0;
  grpc::ServerBuilder builder;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  builder.RegisterService(service_.get());
  service_->server = builder.BuildAndStart();
  service_->address = "127.0.0.1:" + std::to_string(port);
}

StandInServer::~StandInServer() { service_->server->Shutdown(std::chrono::system_clock::now()); }

const std::string& StandInServer::address() const { return service_->address; }

void StandInServer::Publish(std::vector<Tile> tiles) {
  Change([&](Script&) {
    const std::uint64_t version = ++service_->map.version;
    for (Tile& tile : tiles) {
      const TileId id = tile.id;
      service_->map.tile_versions[id] = tile.version = version;
      service_->tiles[id] = std::move(tile);
    }
  });
}

void StandInServer::Rename() {
  Change([&](Script&) { service_->map.id = RandomMapId(); });
}

MapInfo StandInServer::map() const {
  const std::lock_guard lock(service_->mutex);
  return service_->map;
}

void StandInServer::Change(const std::function<void(Script&)>& change) {
  const std::lock_guard lock(service_->mutex);
  change(service_->script);
  service_->changed.notify_all();
}

StandInServer::Script StandInServer::script() const {
  const std::lock_guard lock(service_->mutex);
  return service_->script;
}

}  // namespace pilotage
