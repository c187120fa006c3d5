// From an order that commits a new version to a live vehicle's view holding all its tiles.
#include <algorithm>
#include <chrono>
#include <memory>
#include <thread>
#include <vector>

#include <absl/strings/str_format.h>

#include "client/server_tiles.h"
#include "core/status_macros.h"
#include "tools/admin/admin_client.h"
#include "tools/bench/change_parts.h"
#include "tools/demo/local_server.h"
#include "tools/trial/kept_map.h"
#include "tools/trial/memory_tiles.h"
#include "tools/trial/random_changes.h"

namespace pilotage {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int kCommits = 20;
constexpr double kMostS = 1;

// The four tiles that meet at the vehicle's place.
Eigen::Vector2d Place() { return {2 * kTileSizeM, 0}; }

std::vector<Tile> TilesAtPlace(const std::vector<MapPoint>& survey) {
  const std::shared_ptr<const MapView> view = MemoryTiles(survey).Probe(Place(), 1);
  std::vector<Tile> tiles;
  for (const auto& each : view->tiles()) tiles.push_back(each->tile());
  return tiles;
}

// Asks as often as two LiDARs would, until the view has these tiles at this version.
absl::Status AwaitTiles(ServerTiles& vehicle, const std::vector<Tile>& tiles,
                        std::uint64_t version) {
  const Clock::time_point deadline = Clock::now() + std::chrono::seconds(30);
  while (Clock::now() < deadline) {
    const auto view = vehicle.ViewAround({.position = Place(), .radius_m = kMapRadiusM});
    const auto held = [&](const Tile& tile) {
      return std::any_of(view->tiles().begin(), view->tiles().end(), [&](const auto& each) {
        return each->tile().id == tile.id && each->tile().version == version;
      });
    };
    if (std::all_of(tiles.begin(), tiles.end(), held)) return absl::OkStatus();
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  return absl::DeadlineExceededError(absl::StrFormat("the vehicle never got version %d", version));
}

}  // namespace

absl::StatusOr<Findings> MeasurePush(const ChangeBenchOptions& options) {
  sim::Scenario yard = DrawChangedYard(options.seed);
  const std::vector<MapPoint> survey = sim::Simulation(yard, options.seed).Survey();
  RETURN_IF_ERROR(WriteMap(survey, options.scratch / "push"));
  yard.at_survey = yard.at_drive;
  const std::vector<std::vector<Tile>> surveys = {
      TilesAtPlace(sim::Simulation(yard, options.seed).Survey()), TilesAtPlace(survey)};
  const Eigen::AlignedBox2d area((Place().array() - kTileSizeM).matrix(),
                                 (Place().array() + kTileSizeM).matrix());

  ASSIGN_OR_RETURN(const std::filesystem::path program, ProgramBeside("pilotage-server"));
  ASSIGN_OR_RETURN(const LocalServer server, StartLocalServer(program, options.scratch / "push",
                                                              options.scratch / "push.log"));
  ASSIGN_OR_RETURN(const HostPort host, ParseHostPort(server.address));
  AdminClient admin(host);
  ServerTilesOptions link;
  link.address = server.address;
  link.vehicle = VehicleName(yard);
  link.state_dir = options.scratch / "push-vehicle";
  ASSIGN_OR_RETURN(const std::unique_ptr<ServerTiles> vehicle, ServerTiles::Open(link));
  RETURN_IF_ERROR(AwaitTiles(*vehicle, surveys[0], kFirstMapVersion));

  std::vector<double> waits_s;
  for (int commit = 0; commit < kCommits; ++commit) {
    const Clock::time_point ordered = Clock::now();
    ASSIGN_OR_RETURN(const v1::MapVersion made, admin.Resurvey(area, surveys[commit % 2]));
    RETURN_IF_ERROR(AwaitTiles(*vehicle, surveys[0], made.version()));
    waits_s.push_back(std::chrono::duration<double>(Clock::now() - ordered).count());
  }
  std::sort(waits_s.begin(), waits_s.end());
  return Findings{
      absl::StrFormat("%d resurveys of %d tiles, with a real server and a live vehicle on loopback",
                      kCommits, surveys[0].size()),
      {{"from the order to the vehicle's view, median",
        absl::StrFormat("%.2f s", waits_s[kCommits / 2])},
       {"the same, at worst", absl::StrFormat("%.2f s", waits_s.back()),
        absl::StrFormat("at most %g", kMostS), waits_s.back() <= kMostS}},
      {}};
}

}  // namespace pilotage
