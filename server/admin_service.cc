#include <algorithm>
#include <cstdint>
#include <map>
#include <span>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "pilotage/v1/admin_service.grpc.pb.h"
#include "proto/area.h"
#include "proto/names.h"
#include "server/admin_messages.h"
#include "server/gate.h"
#include "server/insight/observatory.h"
#include "server/services.h"
#include "service/grpc_status.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

constexpr std::size_t kCellsPerMessage = 16384;
constexpr std::uint32_t kMaxOrdersListed = 100'000;
constexpr std::size_t kMaxResurveyBytes = std::size_t{512} << 20;
constexpr std::size_t kMaxResurveyVoxels = std::size_t{16} << 20;

template <typename Result, typename Message>
absl::Status Answer(const absl::StatusOr<Result>& result, Message* answer) {
  if (result.ok()) *answer = ToMessage(*result);
  return result.status();
}

absl::StatusOr<Eigen::AlignedBox2d> ReadArea(const v1::Area& area) {
  Eigen::AlignedBox2d box = AreaBox(area);
  const bool sound = (box.min().array() >= -kMaxCoordinateM).all() &&
                     (box.min().array() < box.max().array()).all() &&
                     (box.max().array() <= kMaxCoordinateM).all();
  if (sound) return box;
  return absl::InvalidArgumentError(absl::StrCat(
      "an area needs each minimum below its maximum, and all within ", kMaxCoordinateM, " m"));
}

absl::Status ResurveyTooLarge(std::size_t limit, const char* unit) {
  return absl::InvalidArgumentError(absl::StrCat("a resurvey holds at most ", limit, " ", unit,
                                                 "; send the area in smaller pieces"));
}

// Takes the stream from its first part, which is in `part`.
absl::StatusOr<std::vector<Tile>> ReadTiles(v1::ResurveyPart& part,
                                            grpc::ServerReader<v1::ResurveyPart>& stream) {
  std::map<TileId, std::string> encoded;
  for (std::size_t bytes = 0; !part.last();) {
    bytes += part.encoded().size();
    if (bytes > kMaxResurveyBytes) return ResurveyTooLarge(kMaxResurveyBytes >> 20, "MiB");
    encoded[{part.tile_x(), part.tile_y()}] += part.encoded();
    if (encoded.size() > kMaxResurveyTiles) return ResurveyTooLarge(kMaxResurveyTiles, "tiles");
    if (!stream.Read(&part)) {
      return absl::InvalidArgumentError("the resurvey broke off before its last part");
    }
  }
  std::vector<Tile> tiles;
  std::size_t voxels = 0;
  for (const auto& [id, bytes] : encoded) {
    ASSIGN_OR_RETURN(tiles.emplace_back(), DecodeTile(id, bytes));
    voxels += tiles.back().voxels.size();
    if (voxels > kMaxResurveyVoxels) return ResurveyTooLarge(kMaxResurveyVoxels, "voxels");
  }
  return tiles;
}

class AdminService final : public v1::AdminService::Service {
 public:
  using Context = grpc::ServerContext;

  explicit AdminService(const ServiceParts& parts) : parts_(parts), keeper_(parts.keeper) {}

  grpc::Status GetOverview(Context* context, const v1::GetOverviewRequest* /*request*/,
                           v1::Overview* answer) override {
    return ForOperator(*context, [&](const Actor&) {
      *answer = parts_.observatory.Overview();
      return absl::OkStatus();
    });
  }

  grpc::Status ListZones(Context* context, const v1::ListZonesRequest* /*request*/,
                         v1::ZoneList* answer) override {
    return ForOperator(*context, [&](const Actor&) {
      *answer = parts_.observatory.Zones();
      return absl::OkStatus();
    });
  }

  grpc::Status ListVehicles(Context* context, const v1::ListVehiclesRequest* /*request*/,
                            v1::VehicleList* answer) override {
    return ForOperator(*context, [&](const Actor&) {
      *answer = parts_.observatory.Vehicles();
      return absl::OkStatus();
    });
  }

  grpc::Status QuarantineVehicle(Context* context, const v1::VehicleRequest* request,
                                 v1::VersionList* answer) override {
    return ForOperator(*context, [&](const Actor& actor) {
      RETURN_IF_ERROR(CheckKnown(request->vehicle()));
      return Answer(keeper_.Quarantine(request->vehicle(), actor), answer);
    });
  }

  grpc::Status ReleaseVehicle(Context* context, const v1::VehicleRequest* request,
                              v1::Done* /*answer*/) override {
    return ForOperator(*context, [&](const Actor& actor) {
      RETURN_IF_ERROR(CheckVehicleId(request->vehicle()));
      return keeper_.Release(request->vehicle(), actor);
    });
  }

  grpc::Status ListChanges(Context* context, const v1::ListChangesRequest* /*request*/,
                           v1::ChangeList* answer) override {
    return ForOperator(*context, [&](const Actor&) { return Answer(keeper_.Changes(), answer); });
  }

  grpc::Status ListCells(Context* context, const v1::ListCellsRequest* request,
                         grpc::ServerWriter<v1::CellList>* stream) override {
    return ForOperator(*context, [&](const Actor&) -> absl::Status {
      ASSIGN_OR_RETURN(const Eigen::AlignedBox2d area, ReadArea(request->area()));
      ASSIGN_OR_RETURN(const std::vector<CellInDoubt> cells, keeper_.CellsInDoubt(area));
      for (std::span<const CellInDoubt> rest = cells; !rest.empty();) {
        const std::size_t count = std::min(rest.size(), kCellsPerMessage);
        if (!stream->Write(ToMessage(rest.first(count)))) return absl::CancelledError();
        rest = rest.subspan(count);
      }
      return absl::OkStatus();
    });
  }

  grpc::Status ApproveChange(Context* context, const v1::ChangeRequest* request,
                             v1::MapVersion* answer) override {
    return ForOperator(*context, [&](const Actor& actor) {
      return Answer(keeper_.Approve(request->id(), actor), answer);
    });
  }

  grpc::Status DismissChange(Context* context, const v1::ChangeRequest* request,
                             v1::Done* /*answer*/) override {
    return ForOperator(*context,
                       [&](const Actor& actor) { return keeper_.Dismiss(request->id(), actor); });
  }

  grpc::Status GetSettings(Context* context, const v1::GetSettingsRequest* /*request*/,
                           v1::Settings* answer) override {
    return ForOperator(*context, [&](const Actor&) {
      *answer = ToMessage(keeper_.Settings());
      return absl::OkStatus();
    });
  }

  grpc::Status SetPublishing(Context* context, const v1::SetPublishingRequest* request,
                             v1::Done* /*answer*/) override {
    return ForOperator(*context, [&](const Actor& actor) {
      switch (request->publishing()) {
        case v1::PUBLISHING_AUTOMATIC:
          return keeper_.SetMode(PublishMode::kAutomatic, actor);
        case v1::PUBLISHING_APPROVE_FIRST:
          return keeper_.SetMode(PublishMode::kApproveFirst, actor);
        default:
          return absl::InvalidArgumentError("publishing is either automatic or approve-first");
      }
    });
  }

  grpc::Status FreezeZone(Context* context, const v1::Zone* request,
                          v1::Done* /*answer*/) override {
    return ForOperator(*context, [&](const Actor& actor) -> absl::Status {
      ASSIGN_OR_RETURN(const Eigen::AlignedBox2d area, ReadArea(request->area()));
      return keeper_.Freeze(request->name(), area, actor);
    });
  }

  grpc::Status UnfreezeZone(Context* context, const v1::UnfreezeZoneRequest* request,
                            v1::Done* /*answer*/) override {
    return ForOperator(
        *context, [&](const Actor& actor) { return keeper_.Unfreeze(request->name(), actor); });
  }

  grpc::Status ListVersions(Context* context, const v1::ListVersionsRequest* /*request*/,
                            v1::VersionList* answer) override {
    return ForOperator(*context, [&](const Actor&) { return Answer(keeper_.History(), answer); });
  }

  grpc::Status RollBack(Context* context, const v1::RollBackRequest* request,
                        v1::MapVersion* answer) override {
    return ForOperator(*context, [&](const Actor& actor) {
      return Answer(keeper_.RollBack(request->version(), actor), answer);
    });
  }

  grpc::Status Resurvey(Context* context, grpc::ServerReader<v1::ResurveyPart>* stream,
                        v1::MapVersion* answer) override {
    return ForOperator(*context, [&](const Actor& actor) -> absl::Status {
      v1::ResurveyPart part;
      if (!stream->Read(&part) || part.last()) {
        return absl::InvalidArgumentError("a resurvey needs at least one tile");
      }
      ASSIGN_OR_RETURN(const Eigen::AlignedBox2d area, ReadArea(part.area()));
      ASSIGN_OR_RETURN(const std::vector<Tile> tiles, ReadTiles(part, *stream));
      // The stream may have been held open while its certificate was revoked.
      RETURN_IF_ERROR(Gate::Pass(parts_.gate, *context).CheckOperator());
      return Answer(keeper_.Resurvey(area, tiles, ActorNow(actor.name)), answer);
    });
  }

  grpc::Status ListOrders(Context* context, const v1::ListOrdersRequest* request,
                          v1::OrderList* answer) override {
    return ForOperator(*context, [&](const Actor&) {
      const std::uint32_t last = request->last() == 0 ? kMaxOrdersListed : request->last();
      return Answer(keeper_.Orders(std::min(last, kMaxOrdersListed)), answer);
    });
  }

 private:
  // Every call goes through here.
  grpc::Status ForOperator(const Context& context,
                           const std::function<absl::Status(const Actor&)>& work) const {
    const Gate::Pass pass(parts_.gate, context);
    if (const absl::Status status = pass.CheckOperator(); !status.ok()) return ToGrpc(status);
    return ToGrpc(work(ActorNow(pass.name())));
  }

  Actor ActorNow(const std::string& name) const {
    return {name, static_cast<std::int64_t>(parts_.now_s())};
  }

  // So that a slip in the name does not pass for a quarantine.
  absl::Status CheckKnown(const std::string& vehicle) const {
    RETURN_IF_ERROR(CheckVehicleId(vehicle));
    if (keeper_.Vehicles().contains(vehicle) || parts_.fleet.vehicles().contains(vehicle)) {
      return absl::OkStatus();
    }
    return absl::NotFoundError(
        absl::StrCat("it knows no vehicle ", vehicle, "; see `pilotage vehicles list`"));
  }

  const ServiceParts parts_;
  MapKeeper& keeper_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeAdminService(const ServiceParts& parts) {
  return std::make_unique<AdminService>(parts);
}

}  // namespace pilotage
