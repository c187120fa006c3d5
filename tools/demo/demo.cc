#include "tools/demo/demo.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "client/server_tiles.h"
#include "core/status_macros.h"
#include "storage/files.h"
#include "storage/map_store.h"
#include "tools/admin/admin_client.h"
#include "tools/commands/console.h"
#include "tools/demo/demo_folder.h"
#include "tools/demo/demo_picture.h"
#include "tools/demo/demo_report.h"
#include "tools/demo/local_server.h"
#include "tools/sim/simulation.h"
#include "tools/trial/submap_pass.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

using demo::kSeed;

// All pass the walls. One turns a corner from rest, one comes round two at speed, one crabs and
// stops, and the last is there to get the new map.
std::vector<sim::Scenario> Fleet() {
  std::vector<sim::Scenario> fleet(4, demo::ChangedYard());
  const double east = fleet[0].yard.length_m();
  const double north = fleet[0].yard.width_m();
  fleet[0].route.waypoints = {{30, -1.2}, {east, -1.2}, {east, north}};
  fleet[1].route.waypoints = {{30, north}, {0, north}, {0, -0.4}, {east, -0.4}};
  fleet[1].route.rolling = true;
  fleet[2].route.waypoints = {{east - 15, 0.4}, {0, 0.4}};
  fleet[2].route.stops = {{32, sim::kForever}};
  fleet[2].route.speed_mps = 4;
  fleet[2].route.crabs = {{85, 20, -1}};
  fleet[3].route.waypoints = {{10, 1.2}, {east, 1.2}};
  fleet[3].route.rolling = true;
  for (int i = 0; i < std::ssize(fleet); ++i) {
    fleet[i].vehicle = fleet[i].pass = i;
    fleet[i].start_s = i * kPassIntervalS;
    fleet[i].duration_s = i == 3 ? 21 : 33;
  }
  return fleet;
}

ServerTilesOptions Link(const sim::Scenario& scenario, const std::string& address,
                        const fs::path& folder) {
  ServerTilesOptions link;
  link.address = address;
  link.vehicle = VehicleName(scenario);
  link.state_dir = folder / demo::kVehicles / link.vehicle;
  link.replay = true;
  link.warn = [name = link.vehicle](const std::string& what) {
    Warn(absl::StrCat(name, ": ", what));
  };
  return link;
}

// Returns the map's version. Publishing one change can close another, so the list is read anew.
absl::StatusOr<std::uint64_t> ApproveWhatIsReady(AdminClient& admin) {
  std::uint64_t version = kFirstMapVersion;
  while (true) {
    ASSIGN_OR_RETURN(const v1::ChangeList list, admin.ListChanges());
    const auto ready = std::find_if(
        list.changes().begin(), list.changes().end(),
        [](const v1::Change& each) { return each.state() == v1::Change::STATE_READY; });
    if (ready == list.changes().end()) return version;
    ASSIGN_OR_RETURN(const v1::MapVersion published, admin.Approve(ready->id()));
    version = published.version();
  }
}

absl::StatusOr<MapView> FetchMap(const std::string& address) {
  ASSIGN_OR_RETURN(const MapInfo info, FetchMapInfo(address));
  std::vector<std::shared_ptr<const IndexedTile>> tiles;
  RETURN_IF_ERROR(FetchAllTiles(address, info, [&](const Tile& tile) {
    tiles.push_back(std::make_shared<const IndexedTile>(tile));
    return absl::OkStatus();
  }));
  return MapView(std::move(tiles));
}

// Changes wait for approval here, so that they can be shown before they are published.
absl::StatusOr<DemoStory> CloseTheLoop(const LocalServer& server, const fs::path& folder) {
  const std::vector<sim::Scenario> fleet = Fleet();
  ASSIGN_OR_RETURN(const HostPort host, ParseHostPort(server.address));
  AdminClient admin(host);
  RETURN_IF_ERROR(admin.SetPublishing(v1::PUBLISHING_APPROVE_FIRST));
  DemoStory story;
  story.area = sim::YardArea(fleet.front().yard);
  ASSIGN_OR_RETURN(story.before, FetchMap(server.address));
  story.truth = FindTrueChanges(fleet.front(), kSeed, story.before);

  const auto drive = [&](const sim::Scenario& scenario,
                         const std::optional<Publication>& publication) -> absl::Status {
    Tell(absl::StrFormat("Driving %s for %g s, at minute %g of the simulated day%s",
                         VehicleName(scenario), scenario.duration_s, scenario.start_s / 60,
                         publication ? ", and approving the changes meanwhile" : ""));
    ASSIGN_OR_RETURN(
        story.drives.emplace_back(),
        DriveVehicle(scenario, kSeed, Link(scenario, server.address, folder), publication));
    return absl::OkStatus();
  };
  for (const sim::Scenario& witness : std::span(fleet).first(3)) {
    RETURN_IF_ERROR(drive(witness, std::nullopt));
  }
  ASSIGN_OR_RETURN(story.changes, admin.ListChanges());
  ASSIGN_OR_RETURN(story.doubts, admin.ListCells(story.area));
  RETURN_IF_ERROR(drive(fleet.back(), Publication{8, [&] { return ApproveWhatIsReady(admin); }}));
  ASSIGN_OR_RETURN(story.after, FetchMap(server.address));
  return story;
}

}  // namespace

absl::Status RunDemo(const fs::path& folder, std::ostream& out) {
  ASSIGN_OR_RETURN(const fs::path program, ProgramBeside("pilotage-server"));
  ASSIGN_OR_RETURN(const FileDescriptor lock, demo::PrepareFolder(folder));
  ASSIGN_OR_RETURN(const LocalServer server,
                   StartLocalServer(program, folder / demo::kMap, folder / demo::kLog));
  Tell(absl::StrCat("Serving it with pilotage-server at ", server.address));
  ASSIGN_OR_RETURN(const DemoStory story, CloseTheLoop(server, folder));
  out << Report(story) << std::flush;
  RETURN_IF_ERROR(DrawDemo(story).WritePng(folder / demo::kPicture));
  out << "\nThe tracks, and the map before and after: " << (folder / demo::kPicture).string()
      << '\n';
  return CheckStory(story);
}

}  // namespace pilotage
