#include <array>
#include <chrono>
#include <cstddef>
#include <mutex>
#include <optional>
#include <string_view>
#include <utility>

#include "core/status_macros.h"
#include "pilotage/v1/map_service.grpc.pb.h"
#include "server/call_meter.h"
#include "server/fleet.h"
#include "server/gate.h"
#include "server/map_desk.h"
#include "server/report_pacer.h"
#include "server/services.h"
#include "server/upload_desk.h"
#include "server/watchers.h"
#include "service/grpc_status.h"

namespace pilotage {
namespace {

using Context = grpc::CallbackServerContext;

// What the streams have in common. Each deletes itself.
template <typename Reactor>
class Stream : public Reactor {
 public:
  void OnDone() override { delete this; }

 protected:
  Stream(const ServiceParts& parts, const Context& context, std::string_view method)
      : parts_(parts), meter_(parts.metrics, method), pass_(parts.gate, context) {}

  const ServiceParts& parts() const { return parts_; }
  const Gate::Pass& pass() const { return pass_; }

  void End(const absl::Status& status) {
    meter_.End(status.code());
    this->Finish(ToGrpc(status));
  }
  void EndWith(const auto* message) {
    meter_.End(absl::StatusCode::kOk);
    this->StartWriteAndFinish(message, {}, grpc::Status::OK);
  }

 private:
  const ServiceParts& parts_;
  const CallMeter meter_;
  const Gate::Pass pass_;
};

// Reads a tile only once the one before has been written, so a slow reader holds one tile.
class TileStream final : public Stream<grpc::ServerWriteReactor<v1::TileUpdate>> {
 public:
  TileStream(const ServiceParts& parts, const Context& context,
             const v1::StreamTilesRequest& request)
      : Stream(parts, context, "StreamTiles"), request_(request) {
    absl::Status status = pass().SpendBytes(request_.ByteSizeLong(), 0);
    status.Update(parts.tiles.Check(request_));
    status.ok() && !request_.tiles().empty() ? WriteNext() : End(status);
  }

  void OnWriteDone(bool ok) override { ok ? WriteNext() : End(absl::CancelledError()); }

 private:
  void WriteNext() {
    update_ = parts().tiles.Answer(request_.tiles(next_++));
    absl::Status status = parts().tiles.CheckServes();
    if (status.ok()) status = pass().Spend(0, update_.encoded().size());
    if (!status.ok()) return End(status);
    next_ < request_.tiles_size() ? StartWrite(&update_) : EndWith(&update_);
  }

  const v1::StreamTilesRequest& request_;
  int next_ = 0;
  v1::TileUpdate update_;
};

// Reads a report only once the one before has been acknowledged, so nothing queues.
class PoseStream final
    : public Stream<grpc::ServerBidiReactor<v1::PoseReport, v1::PoseAcknowledgement>> {
 public:
  PoseStream(const ServiceParts& parts, const Context& context)
      : Stream(parts, context, "ReportPoses"), pace_(parts.pacer) {
    const absl::Status status = pass().Check();
    status.ok() ? ReadNext() : End(status);
  }

  void OnReadDone(bool ok) override {
    if (!ok) return End(absl::OkStatus());
    if (const absl::Status status = Take(); !status.ok()) return End(status);
    if (!pace_.MustWait(*report_, ReportPacer::Clock::now())) return StartWrite(&acknowledgement_);
    parts().pacer.AfterPause([this] { StartWrite(&acknowledgement_); });
  }
  void OnWriteDone(bool ok) override { ok ? ReadNext() : End(absl::CancelledError()); }

 private:
  void ReadNext() {
    arena_.Reset();
    report_ = google::protobuf::Arena::CreateMessage<v1::PoseReport>(&arena_);
    StartRead(report_);
  }

  absl::Status Take() {
    RETURN_IF_ERROR(pass().Spend(report_->ByteSizeLong(), 0));
    RETURN_IF_ERROR(pass().CheckSpeaksFor(report_->vehicle(), report_->replay()));
    RETURN_IF_ERROR(parts().tiles.CheckServes());
    return parts().fleet.Take(*report_);
  }

  ReportPacer::Stream pace_;
  // A pose has a dozen parts. Those of a usual report lie together here.
  alignas(std::max_align_t) std::array<char, 4096> room_ = {};
  google::protobuf::Arena arena_{room_.data(), room_.size()};
  v1::PoseReport* report_ = nullptr;
  v1::PoseAcknowledgement acknowledgement_;
};

// Reads an upload only once the one before has been answered, which holds back a fast sender.
class UploadStream final
    : public Stream<grpc::ServerBidiReactor<v1::SubmapUpload, v1::SubmapReceipt>> {
 public:
  UploadStream(const ServiceParts& parts, const Context& context)
      : Stream(parts, context, "UploadSubmaps"),
        caller_{pass(), [&context] { return context.IsCancelled(); },
                [this](absl::StatusOr<v1::SubmapReceipt> receipt) { Reply(std::move(receipt)); }} {
    const absl::Status status = pass().Check();
    status.ok() ? StartRead(&upload_) : End(status);
  }

  void OnReadDone(bool ok) override {
    ok ? parts().uploads.Take(upload_, caller_) : End(absl::OkStatus());
  }
  void OnWriteDone(bool ok) override { ok ? StartRead(&upload_) : End(absl::CancelledError()); }

 private:
  void Reply(absl::StatusOr<v1::SubmapReceipt> receipt) {
    if (!receipt.ok()) return End(receipt.status());
    receipt_ = *std::move(receipt);
    StartWrite(&receipt_);
  }

  const UploadDesk::Caller caller_;
  v1::SubmapUpload upload_;
  v1::SubmapReceipt receipt_;
};

// Makes an update only once the one before has been written, so a slow reader holds one update.
class WatchStream final : public Stream<grpc::ServerWriteReactor<v1::MapUpdate>> {
 public:
  WatchStream(const ServiceParts& parts, const Context& context,
              const v1::WatchTilesRequest& request)
      : Stream(parts, context, "WatchTiles") {
    absl::Status admitted = pass().SpendBytes(request.ByteSizeLong(), 0);
    admitted.Update(parts.tiles.CheckServes());
    if (admitted.ok() && !parts.watchers.Add(this, [this] { Wake(); })) {
      admitted = absl::ResourceExhaustedError("it has too many watchers; try again later");
    }
    if (!admitted.ok()) {
      EndOnce(admitted);
      return;
    }
    v1::MapUpdate first = parts.tiles.UpdateSince(request.map_id(), request.map_version());
    // It may list the whole map.
    if (const absl::Status status = pass().SpendBytes(0, first.ByteSizeLong()); !status.ok()) {
      EndOnce(status);
    }
    const std::lock_guard lock(mutex_);
    update_ = std::move(first);
    if (!ended_) StartWrite(&update_);
  }

  void OnWriteDone(bool ok) override {
    if (!ok) return EndOnce(absl::CancelledError());
    {
      const std::lock_guard lock(mutex_);
      writing_ = false;
      if (sending_since_) parts().metrics.TimePush(Clock::now() - *sending_since_);
    }
    WriteNews();
  }
  void OnCancel() override { EndOnce(absl::CancelledError()); }
  void OnDone() override {
    parts().watchers.Remove(this);
    Stream::OnDone();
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
    absl::Status status = pass().Check();
    status.Update(parts().tiles.CheckServes());
    if (!status.ok()) return EndOnce(status);
    const std::lock_guard lock(mutex_);
    if (writing_ || ended_) return;
    const std::uint64_t sent = update_.map_version();
    update_ = parts().tiles.UpdateSince(update_.map_id(), sent);
    writing_ = update_.map_version() != sent;
    sending_since_ = std::exchange(woken_at_, std::nullopt);
    if (writing_) StartWrite(&update_);
  }

  void EndOnce(const absl::Status& status) {
    const std::lock_guard lock(mutex_);
    if (!std::exchange(ended_, true)) End(status);
  }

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
    return AnswerOnce("GetMap", *context, *request, *response, [&] {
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
    return AnswerOnce("GetPoles", *context, *request, *response,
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
  grpc::ServerUnaryReactor* AnswerOnce(std::string_view method, Context& context,
                                       const google::protobuf::Message& request,
                                       const google::protobuf::Message& response,
                                       const std::function<absl::Status()>& fill) const {
    const CallMeter meter(parts_.metrics, method);
    const Gate::Pass pass(parts_.gate, context);
    absl::Status status = pass.SpendBytes(request.ByteSizeLong(), 0);
    if (status.ok()) status = fill();
    status.Update(parts_.tiles.CheckServes());
    if (status.ok()) status = pass.SpendBytes(0, response.ByteSizeLong());
    meter.End(status.code());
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
