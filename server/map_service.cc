#include <chrono>
#include <mutex>
#include <optional>
#include <utility>

#include "core/status_macros.h"
#include "pilotage/v1/map_service.grpc.pb.h"
#include "server/fleet.h"
#include "server/gate.h"
#include "server/map_desk.h"
#include "server/services.h"
#include "server/upload_desk.h"
#include "server/watchers.h"
#include "service/grpc_status.h"

namespace pilotage {
namespace {

using Context = grpc::CallbackServerContext;

// Reads a tile only once the one before has been written, so a slow reader holds one tile.
class TileStream final : public grpc::ServerWriteReactor<v1::TileUpdate> {
 public:
  TileStream(const ServiceParts& parts, const Context& context,
             const v1::StreamTilesRequest& request)
      : pass_(parts.gate, context), desk_(parts.tiles), request_(request) {
    absl::Status status = pass_.SpendBytes(request_.ByteSizeLong(), 0);
    status.Update(desk_.Check(request_));
    status.ok() ? WriteNext() : Finish(ToGrpc(status));
  }

  void OnWriteDone(bool ok) override { ok ? WriteNext() : Finish(grpc::Status::CANCELLED); }
  void OnDone() override { delete this; }

 private:
  void WriteNext() {
    if (next_ == request_.tiles_size()) return Finish(grpc::Status::OK);
    update_ = desk_.Answer(request_.tiles(next_++));
    absl::Status status = desk_.CheckServes();
    if (status.ok()) status = pass_.Spend(0, update_.encoded().size());
    status.ok() ? StartWrite(&update_) : Finish(ToGrpc(status));
  }

  const Gate::Pass pass_;
  MapDesk& desk_;
  const v1::StreamTilesRequest& request_;
  int next_ = 0;
  v1::TileUpdate update_;
};

// Reads a report only once the one before has been acknowledged, so nothing queues.
class PoseStream final : public grpc::ServerBidiReactor<v1::PoseReport, v1::PoseAcknowledgement> {
 public:
  PoseStream(const ServiceParts& parts, const Context& context)
      : pass_(parts.gate, context), desk_(parts.tiles), fleet_(parts.fleet) {
    const absl::Status status = pass_.Check();
    status.ok() ? StartRead(&report_) : Finish(ToGrpc(status));
  }

  void OnReadDone(bool ok) override {
    if (!ok) return Finish(grpc::Status::OK);
    const absl::Status status = Take();
    status.ok() ? StartWrite(&acknowledgement_) : Finish(ToGrpc(status));
  }
  void OnWriteDone(bool ok) override { ok ? StartRead(&report_) : Finish(grpc::Status::CANCELLED); }
  void OnDone() override { delete this; }

 private:
  absl::Status Take() {
    RETURN_IF_ERROR(pass_.Spend(report_.ByteSizeLong(), 0));
    RETURN_IF_ERROR(pass_.CheckSpeaksFor(report_.vehicle(), report_.replay()));
    RETURN_IF_ERROR(desk_.CheckServes());
    return fleet_.Take(report_);
  }

  const Gate::Pass pass_;
  const MapDesk& desk_;
  Fleet& fleet_;
  v1::PoseReport report_;
  v1::PoseAcknowledgement acknowledgement_;
};

// Reads an upload only once the one before has been answered, which holds back a fast sender.
class UploadStream final : public grpc::ServerBidiReactor<v1::SubmapUpload, v1::SubmapReceipt> {
 public:
  UploadStream(const ServiceParts& parts, const Context& context)
      : pass_(parts.gate, context),
        desk_(parts.uploads),
        caller_{pass_, [&context] { return context.IsCancelled(); },
                [this](absl::StatusOr<v1::SubmapReceipt> receipt) { Reply(std::move(receipt)); }} {
    const absl::Status status = pass_.Check();
    status.ok() ? StartRead(&upload_) : Finish(ToGrpc(status));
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

  const Gate::Pass pass_;
  UploadDesk& desk_;
  const UploadDesk::Caller caller_;
  v1::SubmapUpload upload_;
  v1::SubmapReceipt receipt_;
};

// Makes an update only once the one before has been written, so a slow reader holds one update.
class WatchStream final : public grpc::ServerWriteReactor<v1::MapUpdate> {
 public:
  WatchStream(const ServiceParts& parts, const Context& context,
              const v1::WatchTilesRequest& request)
      : pass_(parts.gate, context),
        desk_(parts.tiles),
        watchers_(parts.watchers),
        metrics_(parts.metrics) {
    absl::Status admitted = pass_.SpendBytes(request.ByteSizeLong(), 0);
    admitted.Update(desk_.CheckServes());
    if (!admitted.ok()) {
      End(ToGrpc(admitted));
      return;
    }
    if (!watchers_.Add(this, [this] { Wake(); })) {
      End({grpc::StatusCode::RESOURCE_EXHAUSTED, "it has too many watchers; try again later"});
      return;
    }
    v1::MapUpdate first = desk_.UpdateSince(request.map_id(), request.map_version());
    // It may list the whole map.
    if (const absl::Status status = pass_.SpendBytes(0, first.ByteSizeLong()); !status.ok()) {
      End(ToGrpc(status));
    }
    const std::lock_guard lock(mutex_);
    update_ = std::move(first);
    if (!ended_) StartWrite(&update_);
  }

  void OnWriteDone(bool ok) override {
    if (!ok) return End(grpc::Status::CANCELLED);
    {
      const std::lock_guard lock(mutex_);
      writing_ = false;
      if (sending_since_) metrics_.TimePush(Clock::now() - *sending_since_);
    }
    WriteNews();
  }
  void OnCancel() override { End(grpc::Status::CANCELLED); }
  void OnDone() override {
    watchers_.Remove(this);
    delete this;
  }

 private:
  using Clock = std::chrono::steady_clock;

  void Wake() {
    {
      const std::lock_guard lock(mutex_);
      if (!woken_at_) woken_at_ = Clock::now();
    }
    WriteNews();
  }

  void WriteNews() {
    absl::Status status = pass_.Check();
    status.Update(desk_.CheckServes());
    if (!status.ok()) return End(ToGrpc(status));
    const std::lock_guard lock(mutex_);
    if (writing_ || ended_) return;
    const std::uint64_t sent = update_.map_version();
    update_ = desk_.UpdateSince(update_.map_id(), sent);
    writing_ = update_.map_version() != sent;
    sending_since_ = std::exchange(woken_at_, std::nullopt);
    if (writing_) StartWrite(&update_);
  }

  void End(const grpc::Status& status) {
    const std::lock_guard lock(mutex_);
    if (!std::exchange(ended_, true)) Finish(status);
  }

  const Gate::Pass pass_;
  const MapDesk& desk_;
  Watchers& watchers_;
  Metrics& metrics_;
  std::mutex mutex_;
  // By the first commit that is in no update yet, and by the first in the update under way.
  std::optional<Clock::time_point> woken_at_;
  std::optional<Clock::time_point> sending_since_;
  bool writing_ = true;
  bool ended_ = false;
  v1::MapUpdate update_;
};

class MapService final : public v1::MapService::CallbackService {
 public:
  explicit MapService(ServiceParts parts) : parts_(std::move(parts)) {}

  grpc::ServerUnaryReactor* GetMap(Context* context, const v1::GetMapRequest* request,
                                   v1::MapInfo* response) override {
    return AnswerOnce(*context, *request, *response, [&] {
      parts_.tiles.Describe(*response);
      return absl::OkStatus();
    });
  }

  grpc::ServerWriteReactor<v1::TileUpdate>* StreamTiles(
      Context* context, const v1::StreamTilesRequest* request) override {
    return new TileStream(parts_, *context, *request);
  }

  grpc::ServerUnaryReactor* GetPoles(Context* context, const v1::GetPolesRequest* request,
                                     v1::GetPolesResponse* response) override {
    return AnswerOnce(*context, *request, *response,
                      [&] { return parts_.tiles.Answer(*request, *response); });
  }

  grpc::ServerBidiReactor<v1::PoseReport, v1::PoseAcknowledgement>* ReportPoses(
      Context* context) override {
    return new PoseStream(parts_, *context);
  }

  grpc::ServerBidiReactor<v1::SubmapUpload, v1::SubmapReceipt>* UploadSubmaps(
      Context* context) override {
    return new UploadStream(parts_, *context);
  }

  grpc::ServerWriteReactor<v1::MapUpdate>* WatchTiles(
      Context* context, const v1::WatchTilesRequest* request) override {
    return new WatchStream(parts_, *context, *request);
  }

 private:
  grpc::ServerUnaryReactor* AnswerOnce(Context& context, const google::protobuf::Message& request,
                                       const google::protobuf::Message& response,
                                       const std::function<absl::Status()>& fill) const {
    const Gate::Pass pass(parts_.gate, context);
    absl::Status status = pass.SpendBytes(request.ByteSizeLong(), 0);
    if (status.ok()) status = fill();
    status.Update(parts_.tiles.CheckServes());
    if (status.ok()) status = pass.SpendBytes(0, response.ByteSizeLong());
    grpc::ServerUnaryReactor* reactor = context.DefaultReactor();
    reactor->Finish(ToGrpc(status));
    return reactor;
  }

  const ServiceParts parts_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeMapService(const ServiceParts& parts) {
  return std::make_unique<MapService>(parts);
}

}  // namespace pilotage
