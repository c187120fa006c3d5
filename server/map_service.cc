#include <mutex>
#include <utility>

#include "pilotage/v1/map_service.grpc.pb.h"
#include "server/fleet.h"
#include "server/grpc_status.h"
#include "server/map_desk.h"
#include "server/services.h"
#include "server/upload_desk.h"
#include "server/watchers.h"

namespace pilotage {
namespace {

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

// Reads an upload only once the one before has been answered, which holds back a fast sender.
class UploadStream final : public grpc::ServerBidiReactor<v1::SubmapUpload, v1::SubmapReceipt> {
 public:
  UploadStream(UploadDesk& desk, const grpc::CallbackServerContext& context, bool is_operator)
      : desk_(desk),
        caller_{is_operator, [&context] { return context.IsCancelled(); },
                [this](absl::StatusOr<v1::SubmapReceipt> receipt) { Reply(std::move(receipt)); }} {
    StartRead(&upload_);
  }

  void OnReadDone(bool ok) override {
    ok ? desk_.Take(upload_, caller_) : Finish(grpc::Status::OK);
  }
  void OnWriteDone(bool ok) override { ok ? StartRead(&upload_) : Finish(grpc::Status::CANCELLED); }
  void OnDone() override { delete this; }

 private:
  void Reply(absl::StatusOr<v1::SubmapReceipt> receipt) {
    if (!receipt.ok()) return Finish(ToGrpc(receipt.status()));
    receipt_ = *std::move(receipt);
    StartWrite(&receipt_);
  }

  UploadDesk& desk_;
  const UploadDesk::Caller caller_;
  v1::SubmapUpload upload_;
  v1::SubmapReceipt receipt_;
};

// Makes an update only once the one before has been written, so a slow reader holds one update.
class WatchStream final : public grpc::ServerWriteReactor<v1::MapUpdate> {
 public:
  WatchStream(const MapDesk& desk, Watchers& watchers, const v1::WatchTilesRequest& request)
      : desk_(desk), watchers_(watchers) {
    if (!watchers_.Add(this, [this] { WriteNews(); })) {
      End({grpc::StatusCode::RESOURCE_EXHAUSTED, "it has too many watchers; try again later"});
      return;
    }
    const std::lock_guard lock(mutex_);
    update_ = desk_.UpdateSince(request.map_id(), request.map_version());
    StartWrite(&update_);
  }

  void OnWriteDone(bool ok) override {
    if (!ok) return End(grpc::Status::CANCELLED);
    {
      const std::lock_guard lock(mutex_);
      writing_ = false;
    }
    WriteNews();
  }
  void OnCancel() override { End(grpc::Status::CANCELLED); }
  void OnDone() override {
    watchers_.Remove(this);
    delete this;
  }

 private:
  void WriteNews() {
    const std::lock_guard lock(mutex_);
    if (writing_ || ended_) return;
    const std::uint64_t sent = update_.map_version();
    update_ = desk_.UpdateSince(update_.map_id(), sent);
    writing_ = update_.map_version() != sent;
    if (writing_) StartWrite(&update_);
  }

  void End(const grpc::Status& status) {
    const std::lock_guard lock(mutex_);
    if (!std::exchange(ended_, true)) Finish(status);
  }

  const MapDesk& desk_;
  Watchers& watchers_;
  std::mutex mutex_;
  bool writing_ = true;
  bool ended_ = false;
  v1::MapUpdate update_;
};

class MapService final : public v1::MapService::CallbackService {
 public:
  explicit MapService(ServiceParts parts) : parts_(std::move(parts)) {}

  grpc::ServerUnaryReactor* GetMap(grpc::CallbackServerContext* context,
                                   const v1::GetMapRequest* /*request*/,
                                   v1::MapInfo* response) override {
    parts_.tiles.Describe(*response);
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    reactor->Finish(grpc::Status::OK);
    return reactor;
  }

  grpc::ServerWriteReactor<v1::TileUpdate>* StreamTiles(
      grpc::CallbackServerContext* /*context*/, const v1::StreamTilesRequest* request) override {
    return new TileStream(parts_.tiles, *request);
  }

  grpc::ServerUnaryReactor* GetPoles(grpc::CallbackServerContext* context,
                                     const v1::GetPolesRequest* request,
                                     v1::GetPolesResponse* response) override {
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    reactor->Finish(ToGrpc(parts_.tiles.Answer(*request, *response)));
    return reactor;
  }

  grpc::ServerBidiReactor<v1::PoseReport, v1::PoseAcknowledgement>* ReportPoses(
      grpc::CallbackServerContext* /*context*/) override {
    return new PoseStream(parts_.fleet);
  }

  grpc::ServerBidiReactor<v1::SubmapUpload, v1::SubmapReceipt>* UploadSubmaps(
      grpc::CallbackServerContext* context) override {
    return new UploadStream(parts_.uploads, *context, parts_.is_operator(context->peer()));
  }

  grpc::ServerWriteReactor<v1::MapUpdate>* WatchTiles(
      grpc::CallbackServerContext* /*context*/, const v1::WatchTilesRequest* request) override {
    return new WatchStream(parts_.tiles, parts_.watchers, *request);
  }

 private:
  const ServiceParts parts_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeMapService(const ServiceParts& parts) {
  return std::make_unique<MapService>(parts);
}

}  // namespace pilotage
