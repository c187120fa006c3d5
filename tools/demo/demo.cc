#include "tools/demo/demo.h"

#include <chrono>
#include <future>
#include <string>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "client/server_tiles.h"
#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/files.h"
#include "storage/formats/pcd_writer.h"
#include "tools/commands/console.h"
#include "tools/commands/map_import.h"
#include "tools/demo/child_process.h"
#include "tools/demo/demo_picture.h"
#include "tools/demo/demo_vehicle.h"
#include "tools/sim/simulation.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kSeed = 1;
constexpr const char* kMarker = ".pilotage-demo";
constexpr const char* kCloud = "map.pcd";
constexpr const char* kMap = "map";
constexpr const char* kLog = "server.log";
constexpr const char* kVehicles = "vehicles";
constexpr const char* kPicture = "demo.png";

// One turns two corners from rest, one starts at speed, and one crabs and stops.
std::vector<sim::Scenario> Fleet() {
  sim::Scenario common;
  common.yard.lanes = 3;
  common.yard.stacks_in_map = true;
  common.duration_s = 40;
  const double east = common.yard.length_m();
  const double north = common.yard.width_m();
  std::vector<sim::Scenario> fleet(3, common);
  fleet[0].route.waypoints = {{85, 0}, {east, 0}, {east, north}, {0, north}};
  fleet[1].route.waypoints = {{65, north}, {0, north}, {0, 0}, {east, 0}};
  fleet[1].route.rolling = true;
  fleet[2].route.waypoints = {{east - 15, north / 2}, {0, north / 2}};
  fleet[2].route.speed_mps = 4;
  fleet[2].route.stops = {{20, 24}};
  fleet[2].route.crabs = {{15, 20, 1}, {65, 20, -2}};
  for (int i = 0; i < std::ssize(fleet); ++i) fleet[i].vehicle = i;
  return fleet;
}

// The demo replaces files, so it works only in a folder that it has marked as its own.
absl::StatusOr<FileDescriptor> ClaimFolder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) return FileError(folder, "make the folder", error.value());
  ASSIGN_OR_RETURN(FileDescriptor lock, LockFolder(folder));
  if (!fs::exists(folder / kMarker, error) && !fs::is_empty(folder, error)) {
    return absl::AlreadyExistsError(absl::StrCat(
        folder.string(), ": holds files that are not an earlier demo's; choose another --out"));
  }
  RETURN_IF_ERROR(WriteFileAtomically(folder / kMarker, "`pilotage demo` writes this folder.\n"));
  for (const char* stale : {kVehicles, kPicture}) {
    fs::remove_all(folder / stale, error);
    if (error) return FileError(folder / stale, "remove", error.value());
  }
  return lock;
}

absl::Status MakeMap(const sim::Scenario& scenario, const fs::path& folder) {
  Tell("Surveying a simulated yard and importing its map");
  RETURN_IF_ERROR(WritePcd(folder / kCloud, sim::Simulation(scenario, kSeed).Survey()));
  return ImportMap({.clouds = {folder / kCloud}, .map = folder / kMap, .force = true}).status();
}

// The server picks a free port, and names it in its log once it is serving.
absl::StatusOr<std::string> AwaitAddress(ChildProcess& server, const fs::path& log) {
  constexpr std::string_view kBefore = "gRPC on ";
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!server.HasEnded() && std::chrono::steady_clock::now() < deadline) {
    ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(log, 1 << 20));
    const std::size_t start = text.find(kBefore);
    if (const std::size_t end = text.find('\n', start); end != std::string::npos) {
      return text.substr(start + kBefore.size(), end - start - kBefore.size());
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return absl::UnavailableError(absl::StrCat("pilotage-server did not start; see ", log.string()));
}

absl::StatusOr<std::vector<DemoDrive>> DriveFleet(const std::vector<sim::Scenario>& fleet,
                                                  const std::string& address,
                                                  const fs::path& folder) {
  Tell(absl::StrFormat("Driving %d vehicles for %g s each, with tiles from pilotage-server at %s",
                       fleet.size(), fleet.front().duration_s, address));
  std::vector<std::future<absl::StatusOr<DemoDrive>>> running;
  for (const sim::Scenario& scenario : fleet) {
    ServerTilesOptions link;
    link.address = address;
    link.vehicle = absl::StrCat("carrier-", scenario.vehicle + 1);
    link.state_dir = folder / kVehicles / link.vehicle;
    link.replay = true;
    link.warn = [name = link.vehicle](const std::string& what) {
      Warn(absl::StrCat(name, ": ", what));
    };
    running.push_back(std::async(std::launch::async, DriveVehicle, scenario, kSeed, link));
  }
  std::vector<DemoDrive> drives;
  for (auto& vehicle : running) {
    ASSIGN_OR_RETURN(DemoDrive drive, vehicle.get());
    drives.push_back(std::move(drive));
  }
  return drives;
}

absl::StatusOr<std::vector<Tile>> FetchMap(const std::string& address) {
  ASSIGN_OR_RETURN(const MapInfo info, FetchMapInfo(address));
  std::vector<Tile> tiles;
  RETURN_IF_ERROR(FetchAllTiles(address, info, [&](const Tile& tile) {
    tiles.push_back(tile);
    return absl::OkStatus();
  }));
  return tiles;
}

std::string Table(const std::vector<DemoDrive>& drives) {
  std::string text =
      "\nHorizontal error against the simulator's truth:\n\n"
      "vehicle     driven  mean error  max error  tracked  mean bound  within bound  tiles\n";
  for (const DemoDrive& drive : drives) {
    if (drive.fixes.empty()) {
      absl::StrAppend(&text, drive.vehicle, "   never localized\n");
      continue;
    }
    const DriveScore& score = drive.score;
    absl::StrAppendFormat(
        &text, "%-10s %5.0f m %8.1f cm %7.1f cm %6.1f %% %8.1f cm %11.1f %% %6d\n", drive.vehicle,
        score.error.distance_m, 100 * score.error.horizontal_m.mean(),
        100 * score.error.horizontal_m.max(), 100 * drive.score.tracked_share,
        100 * score.protection_m.mean(), 100 * (1 - score.misleading_share),
        drive.tiles_downloaded);
  }
  return text;
}

}  // namespace

absl::Status RunDemo(const fs::path& folder, std::ostream& out) {
  ASSIGN_OR_RETURN(const fs::path program, ProgramBeside("pilotage-server"));
  ASSIGN_OR_RETURN(const FileDescriptor lock, ClaimFolder(folder));
  const std::vector<sim::Scenario> fleet = Fleet();
  RETURN_IF_ERROR(MakeMap(fleet.front(), folder));

  const std::vector<std::string> arguments = {"--map=" + (folder / kMap).string(),
                                              "--listen=127.0.0.1:0", "--http=127.0.0.1:0"};
  ASSIGN_OR_RETURN(ChildProcess server, ChildProcess::Start(program, arguments, folder / kLog));
  ASSIGN_OR_RETURN(const std::string address, AwaitAddress(server, folder / kLog));
  ASSIGN_OR_RETURN(const std::vector<DemoDrive> drives, DriveFleet(fleet, address, folder));
  out << Table(drives) << std::flush;

  ASSIGN_OR_RETURN(const std::vector<Tile> tiles, FetchMap(address));
  RETURN_IF_ERROR(
      DrawDemo(sim::YardArea(fleet.front().yard), tiles, drives).WritePng(folder / kPicture));
  out << "\nThe map and the tracks: " << (folder / kPicture).string() << '\n';
  for (const DemoDrive& drive : drives) RETURN_IF_ERROR(CheckLocalized(drive));
  return absl::OkStatus();
}

}  // namespace pilotage
