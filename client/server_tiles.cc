#include "client/server_tiles.h"

#include <algorithm>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>

#include "client/connection.h"
#include "client/pose_reporter.h"
#include "client/tile_fetcher.h"
#include "client/view_keeper.h"
#include "core/status_macros.h"
#include "proto/names.h"

namespace pilotage {
namespace {

absl::Status WithCure(const absl::Status& status) {
  if (!absl::IsUnavailable(status)) return status;
  return absl::UnavailableError(
      absl::StrCat(status.message(), "; check the address, and that pilotage-server is running"));
}

}  // namespace

struct ServerTiles::State {
  State(const ServerTilesOptions& options, const HostPort& server, TileCache cache)
      : warn(options.warn),
        tiles(server, std::move(cache), options.replay,
              [this](const std::string& message) { Warn(message); }),
        poses(server, options.vehicle, options.replay,
              [this](const absl::Status& failure) { OnPoseFailure(failure); }) {}

  void Warn(const std::string& message) {
    const std::lock_guard lock(warn_mutex);
    if (warn) warn(message);
  }

  // An outage is the fetcher's to confirm and to announce.
  void OnPoseFailure(const absl::Status& failure) {
    if (IsRefusal(failure)) {
      if (!std::exchange(warned_of_refusal, true)) Warn(std::string(failure.message()));
    } else if (!absl::IsCancelled(failure)) {
      tiles.Recheck();
    }
  }

  const std::function<void(const std::string&)> warn;
  std::mutex warn_mutex;
  bool warned_of_refusal = false;
  ViewKeeper views;
  ViewKeeper probes;
  TileFetcher tiles;
  PoseReporter poses;  // stops first, as it calls `tiles`
};

ServerTiles::ServerTiles(std::unique_ptr<State> state) : state_(std::move(state)) {}
ServerTiles::~ServerTiles() = default;

absl::StatusOr<std::unique_ptr<ServerTiles>> ServerTiles::Open(const ServerTilesOptions& options) {
  ASSIGN_OR_RETURN(const HostPort server, ParseHostPort(options.address));
  RETURN_IF_ERROR(CheckVehicleId(options.vehicle));
  if (options.state_dir.empty()) {
    return absl::InvalidArgumentError("the name of the state folder is empty");
  }
  ASSIGN_OR_RETURN(TileCache cache,
                   TileCache::Open(options.state_dir / "tiles", options.cache_bytes));
  return std::unique_ptr<ServerTiles>(
      new ServerTiles(std::make_unique<State>(options, server, std::move(cache))));
}

std::shared_ptr<const MapView> ServerTiles::ViewAround(const TileRequest& request) {
  return state_->views.ViewOf(state_->tiles.TilesFor(request));
}

std::shared_ptr<const std::vector<Pole>> ServerTiles::Poles() { return state_->tiles.Poles(); }

std::shared_ptr<const MapView> ServerTiles::Probe(const Eigen::Vector2d& position,
                                                  double radius_m) {
  std::optional<TileFetcher::Tiles> tiles = state_->tiles.Probe(TilesAround(position, radius_m));
  return tiles ? state_->probes.ViewOf(*std::move(tiles)) : nullptr;
}

void ServerTiles::Report(const Estimate& estimate) { state_->poses.Report(estimate); }

bool ServerTiles::Finish() {
  const absl::Status result = state_->poses.Finish();
  if (!result.ok() && !IsRefusal(result) && !state_->tiles.server_is_down()) {
    state_->Warn(absl::StrCat("the last poses were not acknowledged: ", result.message()));
  }
  return result.ok();
}

std::optional<MapInfo> ServerTiles::map_info() const {
  const std::shared_ptr<const MapInfo> map = state_->tiles.map();
  return map ? std::optional(*map) : std::nullopt;
}

std::string ServerTiles::map_id() const { return state_->tiles.map_id(); }

int ServerTiles::map_changes() const { return state_->tiles.map_changes(); }

absl::Status ServerTiles::status() const { return state_->tiles.status(); }

ServerTilesCounts ServerTiles::counts() const {
  return {state_->tiles.downloaded(), state_->tiles.from_cache(), state_->poses.acknowledged(),
          state_->poses.dropped()};
}

absl::StatusOr<MapInfo> FetchMapInfo(const std::string& address) {
  ASSIGN_OR_RETURN(const HostPort server, ParseHostPort(address));
  absl::StatusOr<MapInfo> info = Connection(server).GetMap();
  if (!info.ok()) return WithCure(info.status());
  return info;
}

absl::Status FetchAllTiles(const std::string& address, const MapInfo& info,
                           const std::function<absl::Status(const Tile&)>& visit) {
  ASSIGN_OR_RETURN(const HostPort server, ParseHostPort(address));
  Connection connection(server);
  std::vector<TileQuery> queries;
  queries.reserve(info.tile_versions.size());
  for (const auto& [id, version] : info.tile_versions) queries.push_back({id, 0});
  for (std::span<const TileQuery> rest = queries; !rest.empty();) {
    // Visited afterwards, so that a slow `visit` cannot run the call past its deadline.
    std::vector<TileAnswer> answers;
    RETURN_IF_ERROR(WithCure(
        connection.GetTiles(info.id, rest.first(std::min(rest.size(), Connection::kTilesPerCall)),
                            [&](TileAnswer answer) { answers.push_back(std::move(answer)); })));
    for (const TileAnswer& answer : answers) {
      if (answer.version != info.tile_versions.at(answer.id)) {
        return absl::AbortedError(absl::StrCat("server ", address, ": ", TileName(answer.id),
                                               " changed during the transfer; try again"));
      }
      ASSIGN_OR_RETURN(const Tile tile, connection.Decode(answer));
      RETURN_IF_ERROR(visit(tile));
    }
    rest = rest.subspan(answers.size());
  }
  return absl::OkStatus();
}

}  // namespace pilotage
