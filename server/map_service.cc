#include <array>
#include <cstddef>
#include <functional>
#include <optional>
#include <utility>

#include "pilotage/v1/map_service.grpc.pb.h"
#include "server/call_meter.h"
#include "server/fleet.h"
#include "server/gate.h"
#include "server/map_desk.h"
#include "server/pace.h"
#include "server/served_call.h"
#include "server/services.h"
#include "server/upload_desk.h"
#include "server/watchers.h"

namespace pilotage {
namespace {

using Clock = ServingLoop::Clock;
using Pass = Gate::Pass;
using Methods = v1::MapService::AsyncService;
using MapCall = UnaryCall<v1::GetMapRequest, v1::MapInfo>;
using PolesCall = UnaryCall<v1::GetPolesRequest, v1::GetPolesResponse>;
using TilesCall = WritingCall<v1::StreamTilesRequest, v1::TileUpdate>;
using WatchCall = WritingCall<v1::WatchTilesRequest, v1::MapUpdate>;
using PosesCall = TwoWayCall<v1::PoseReport, v1::PoseAcknowledgement>;
using UploadsCall = TwoWayCall<v1::SubmapUpload, v1::SubmapReceipt>;

class MapService final : public LoopService {
 public:
  explicit MapService(ServiceParts parts) : parts_(std::move(parts)) {}

  grpc::Service& methods() override { return methods_; }

  void Start() override {
    Offer("GetMap", &Methods::RequestGetMap, &MapService::GetMap);
    Offer("GetPoles", &Methods::RequestGetPoles, &MapService::GetPoles);
    Offer("StreamTiles", &Methods::RequestStreamTiles, &MapService::StreamTiles);
    Offer("WatchTiles", &Methods::RequestWatchTiles, &MapService::WatchTiles);
    Offer("ReportPoses", &Methods::RequestReportPoses, &MapService::ReportPoses);
    Offer("UploadSubmaps", &Methods::RequestUploadSubmaps, &MapService::UploadSubmaps);
  }

 private:
  template <typename Call>
  using Method = Task (MapService::*)(Call&, const Pass&);

  template <typename Call, typename Ask>
  void Offer(const char* name, Ask ask, Method<Call> method) {
    Call::ServeEach(parts_.loop, &methods_, ask,
                    std::bind_front(&MapService::Handle<Call>, this, name, method));
  }

  template <typename Call>
  Task Handle(const char* name, Method<Call> method, Call& call) {
    const CallMeter meter(parts_.metrics, name);
    const Pass& pass = call.Enter(parts_.gate);
    absl::Status status = pass.SpendBytes(call.request().ByteSizeLong(), 0);
    if (status.ok()) {
      Task answering = (this->*method)(call, pass);
      status = co_await answering;
    }
    meter.End(status.code());
    co_return status;
  }

  template <typename Call, typename Response>
  absl::Status AnswerWith(Response response, absl::Status status, Call& call, const Pass& pass) {
    status.Update(parts_.tiles.CheckServes());
    if (status.ok()) status = pass.SpendBytes(0, response.ByteSizeLong());
    call.SetLast(std::move(response));
    return status;
  }

  bool FleetIsLarge() const { return std::cmp_greater(pose_streams_, parts_.unpaced_vehicles); }

  Task GetMap(MapCall& call, const Pass& pass) {
    v1::MapInfo map;
    parts_.tiles.Describe(map);
    co_return AnswerWith(std::move(map), absl::OkStatus(), call, pass);
  }

  Task GetPoles(PolesCall& call, const Pass& pass) {
    v1::GetPolesResponse poles;
    const absl::Status status = parts_.tiles.Answer(call.request(), poles);
    co_return AnswerWith(std::move(poles), status, call, pass);
  }

  // Reads a tile only once the one before has been written, so a slow reader holds one tile.
  Task StreamTiles(TilesCall& call, const Pass& pass) {
    const v1::StreamTilesRequest& request = call.request();
    CO_RETURN_IF_ERROR(parts_.tiles.Check(request));
    for (int i = 0; i < request.tiles_size(); ++i) {
      v1::TileUpdate update = parts_.tiles.Answer(request.tiles(i));
      CO_RETURN_IF_ERROR(parts_.tiles.CheckServes());
      CO_RETURN_IF_ERROR(pass.Spend(0, update.encoded().size()));
      if (i + 1 == request.tiles_size()) {
        call.SetLast(std::move(update));
        break;
      }
      const bool written = co_await call.Write(update);
      if (!written) co_return absl::CancelledError();
      co_await call.LetOthersRun();
    }
    co_return absl::OkStatus();
  }

  // Makes an update only once the one before has been written, so a slow reader holds one update.
  Task WatchTiles(WatchCall& call, const Pass& pass) {
    CO_RETURN_IF_ERROR(parts_.tiles.CheckServes());
    if (parts_.watchers.size() >= parts_.max_watchers) {
      co_return absl::ResourceExhaustedError("it has too many watchers; try again later");
    }
    Watchers::Watcher watcher(parts_.watchers, call.bell());
    v1::MapUpdate update =
        parts_.tiles.UpdateSince(call.request().map_id(), call.request().map_version());
    // It may list the whole map.
    CO_RETURN_IF_ERROR(pass.SpendBytes(0, update.ByteSizeLong()));
    const std::size_t number = watches_begun_++;
    bool open = co_await call.Write(update);
    while (open) {
      co_await call.bell().Wait();
      if (FleetIsLarge()) co_await call.WaitUntil(NextTurn(number, Clock::now()));
      if (call.over()) break;
      const std::optional<Clock::time_point> since = watcher.TakeWakening();
      CO_RETURN_IF_ERROR(pass.Check());
      CO_RETURN_IF_ERROR(parts_.tiles.CheckServes());
      const std::uint64_t sent = update.map_version();
      update = parts_.tiles.UpdateSince(update.map_id(), sent);
      if (update.map_version() == sent) continue;
      open = co_await call.Write(update);
      if (open && since) parts_.metrics.TimePush(Clock::now() - *since);
    }
    co_return absl::CancelledError();
  }

  // Reads a report only once the one before has been acknowledged, so nothing queues.
  Task ReportPoses(PosesCall& call, const Pass& pass) {
    const UnderWay reporting(pose_streams_);
    const v1::PoseAcknowledgement acknowledgement;
    // A pose has a dozen parts. Those of a usual report lie together here.
    std::array<std::uint64_t, 512> room = {};
    google::protobuf::Arena arena(reinterpret_cast<char*>(room.data()), sizeof(room));
    for (ReportPace pace;; arena.Reset()) {
      v1::PoseReport& report = *google::protobuf::Arena::CreateMessage<v1::PoseReport>(&arena);
      const bool read = co_await call.Read(report);
      if (!read) co_return absl::OkStatus();
      CO_RETURN_IF_ERROR(pass.Spend(report.ByteSizeLong(), 0));
      CO_RETURN_IF_ERROR(pass.CheckSpeaksFor(report.vehicle(), report.replay()));
      CO_RETURN_IF_ERROR(parts_.tiles.CheckServes());
      CO_RETURN_IF_ERROR(parts_.fleet.Take(report));
      const std::optional<Clock::time_point> due = pace.Due(report, Clock::now(), FleetIsLarge());
      if (due) co_await call.WaitUntil(*due);
      const bool written = co_await call.Write(acknowledgement);
      if (!written) co_return absl::CancelledError();
    }
  }

  // Reads an upload only once the one before has been answered, which holds back a fast sender.
  Task UploadSubmaps(UploadsCall& call, const Pass& pass) {
    Step judged;
    absl::StatusOr<v1::SubmapReceipt> receipt;
    const auto reply = [&](absl::StatusOr<v1::SubmapReceipt> answer) {
      receipt = std::move(answer);
      parts_.loop.Post([&judged] { judged.Resume(true); });
    };
    const UploadDesk::Caller caller = {pass, [&call] { return call.over(); }, reply};
    while (true) {
      v1::SubmapUpload upload;
      const bool read = co_await call.Read(upload);
      if (!read) co_return absl::OkStatus();
      parts_.uploads.Take(upload, caller);
      co_await judged;
      CO_RETURN_IF_ERROR(receipt.status());
      const bool written = co_await call.Write(*receipt);
      if (!written) co_return absl::CancelledError();
    }
  }

  const ServiceParts parts_;
  Methods methods_;
  int pose_streams_ = 0;
  std::size_t watches_begun_ = 0;
};

}  // namespace

std::unique_ptr<LoopService> MakeMapService(const ServiceParts& parts) {
  return std::make_unique<MapService>(parts);
}

}  // namespace pilotage
