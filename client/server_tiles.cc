#include "client/server_tiles.h"

#include <algorithm>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>

#include "client/address_cure.h"
#include "client/connection.h"
#include "client/health_gauge.h"
#include "client/map_watcher.h"
#include "client/pose_reporter.h"
#include "client/sensor_clock.h"
#include "client/server_choice.h"
#include "client/submap_uploader.h"
#include "client/submap_worker.h"
#include "client/tile_fetcher.h"
#include "client/view_keeper.h"
#include "core/status_macros.h"
#include "proto/names.h"
#include "service/credentials.h"
#include "service/server_list.h"
#include "service/thinned_warnings.h"

namespace pilotage {
namespace {

constexpr const char* kOutboxFolder = "outbox";

absl::Status WithCure(const absl::Status& status) {
  if (!absl::IsUnavailable(status)) return status;
  return absl::UnavailableError(WithAddressCure(std::string(status.message())));
}

}  // namespace

struct ServerTiles::State {
  State(const ServerTilesOptions& options, std::vector<Endpoint> list, TileCache cache)
      : replay(options.replay),
        warn(options.warn),
        note(options.note),
        submap_warnings([this](const std::string& message) { Warn(message); }),
        servers(std::move(list),
                {options.vehicle, [this](const std::string& message) { Warn(message); },
                 [this](const std::string& message) { Say(note, message); }}),
        tiles(servers, std::move(cache), options.replay,
              [this](const std::string& message) { Warn(message); }),
        watcher(servers, tiles),
        uploader(servers,
                 {options.vehicle, options.replay, options.state_dir / kOutboxFolder,
                  options.outbox_bytes},
                 clock, submap_warnings),
        poses(
            servers, options.vehicle, options.replay, clock, [this] { return Health(); },
            [this](const absl::Status& failure) { OnPoseFailure(failure); }),
        submaps(
            options.replay,
            [this](const change::Submap& submap, const std::string& map_id) {
              uploader.Add(submap, map_id);
            },
            submap_warnings) {}

  void Say(const std::function<void(const std::string&)>& listener, const std::string& message) {
    const std::lock_guard lock(warn_mutex);
    if (listener) listener(message);
  }
  void Warn(const std::string& message) { Say(warn, message); }

  VehicleHealth Health() const {
    VehicleHealth health = gauge.Read();
    health.map_version = tiles.version_in_use();
    health.outbox_submaps = uploader.counts().waiting;
    return health;
  }

  // An outage is the fetcher's to confirm and to announce.
  void OnPoseFailure(const absl::Status& failure) {
    if (IsRefusal(failure)) {
      if (!std::exchange(warned_of_refusal, true)) Warn(std::string(failure.message()));
    } else if (!absl::IsCancelled(failure)) {
      tiles.Recheck();
    }
  }

  const bool replay;
  const std::function<void(const std::string&)> warn;
  const std::function<void(const std::string&)> note;
  std::mutex warn_mutex;
  bool warned_of_refusal = false;
  ThinnedWarnings submap_warnings;
  SensorClock clock;  // never set in a replay
  HealthGauge gauge;
  ViewKeeper views;
  ViewKeeper probes;
  std::string map_id_of_view;
  // Each of these calls only those above it, which stop later.
  ServerChoice servers;
  TileFetcher tiles;
  MapWatcher watcher;
  SubmapUploader uploader;
  PoseReporter poses;
  SubmapWorker submaps;
};

ServerTiles::ServerTiles(std::unique_ptr<State> state) : state_(std::move(state)) {}
ServerTiles::~ServerTiles() = default;

absl::StatusOr<std::unique_ptr<ServerTiles>> ServerTiles::Open(const ServerTilesOptions& options) {
  ASSIGN_OR_RETURN(std::vector<Endpoint> servers, ParseServerList(options.address, options.tls));
  RETURN_IF_ERROR(CheckVehicleId(options.vehicle));
  if (!options.tls.empty()) RETURN_IF_ERROR(Credentials::Read(options.tls).status());
  if (options.state_dir.empty()) {
    return absl::InvalidArgumentError("the name of the state folder is empty");
  }
  ASSIGN_OR_RETURN(TileCache cache,
                   TileCache::Open(options.state_dir / "tiles", options.cache_bytes));
  RETURN_IF_ERROR(Outbox::RefuseNewer(options.state_dir / kOutboxFolder));
  return std::unique_ptr<ServerTiles>(
      new ServerTiles(std::make_unique<State>(options, std::move(servers), std::move(cache))));
}

Onboard ServerTiles::MakeOnboard(const Rig& rig, OnboardOptions options,
                                 const std::optional<Pose>& start, Onboard::Listener listener) {
  options.on_sweep = [this, also = std::move(options.on_sweep)](PlacedSweep sweep) {
    if (also) also(sweep);
    Contribute(std::move(sweep));
  };
  return {rig, options, this, start,
          [this, listener = std::move(listener)](const Estimate& estimate) {
            listener(estimate);
            Report(estimate);
          }};
}

std::shared_ptr<const MapView> ServerTiles::ViewAround(const TileRequest& request) {
  TileFetcher::Tiles tiles = state_->tiles.TilesFor(request);
  state_->map_id_of_view = tiles.empty() ? "" : state_->tiles.map_id();
  return state_->views.ViewOf(std::move(tiles));
}

std::shared_ptr<const std::vector<Pole>> ServerTiles::Poles() { return state_->tiles.Poles(); }

std::shared_ptr<const MapView> ServerTiles::Probe(const Eigen::Vector2d& position,
                                                  double radius_m) {
  std::optional<TileFetcher::Tiles> tiles = state_->tiles.Probe(TilesAround(position, radius_m));
  return tiles ? state_->probes.ViewOf(*std::move(tiles)) : nullptr;
}

void ServerTiles::Report(const Estimate& estimate) {
  if (!state_->replay) state_->clock.Set(estimate.time);
  state_->gauge.Note(estimate);
  state_->poses.Report(estimate);
}

void ServerTiles::Contribute(PlacedSweep sweep) {
  state_->gauge.Note(sweep);
  state_->submaps.Add(std::move(sweep), state_->map_id_of_view);
}

void ServerTiles::SetSilentSensors(std::size_t count) {
  state_->gauge.SetSilentSensors(static_cast<std::uint32_t>(count));
}

bool ServerTiles::Finish() {
  state_->submaps.Finish();
  const absl::Status result = state_->poses.Finish();
  const bool unanswered = !result.ok() && !IsRefusal(result);
  const bool known_down = state_->tiles.server_is_down();
  if (unanswered && !known_down) {
    state_->Warn(absl::StrCat("the last poses were not acknowledged: ", result.message()));
  }
  return state_->uploader.Finish(unanswered || known_down) && result.ok();
}

std::optional<MapInfo> ServerTiles::map_info() const {
  const std::shared_ptr<const MapInfo> map = state_->tiles.map();
  return map ? std::optional(*map) : std::nullopt;
}

std::string ServerTiles::map_id() const { return state_->tiles.map_id(); }

std::uint64_t ServerTiles::version_in_use() const { return state_->tiles.version_in_use(); }

int ServerTiles::map_changes() const { return state_->tiles.map_changes(); }

absl::Status ServerTiles::status() const { return state_->tiles.status(); }

bool ServerTiles::server_is_down() const { return state_->tiles.server_is_down(); }

ServerTilesCounts ServerTiles::counts() const {
  SubmapCounts submaps = state_->uploader.counts();
  submaps.sweeps_dropped = state_->submaps.dropped();
  return {state_->tiles.downloaded(),
          state_->tiles.from_cache(),
          state_->poses.acknowledged(),
          state_->poses.dropped(),
          submaps,
          state_->servers.moves(),
          state_->servers.address(state_->servers.current()),
          state_->servers.behind()};
}

absl::StatusOr<MapInfo> FetchMapInfo(const std::string& address, const std::filesystem::path& tls) {
  ASSIGN_OR_RETURN(const HostPort server, ParseHostPort(address));
  absl::StatusOr<MapInfo> info = Connection({server, tls}).GetMap();
  if (!info.ok()) return WithCure(info.status());
  return info;
}

absl::Status FetchAllTiles(const std::string& address, const MapInfo& info,
                           const std::function<absl::Status(const Tile&)>& visit,
                           const std::filesystem::path& tls) {
  ASSIGN_OR_RETURN(const HostPort server, ParseHostPort(address));
  Connection connection({server, tls});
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
