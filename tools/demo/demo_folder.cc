#include "tools/demo/demo_folder.h"

#include <system_error>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/formats/pcd_writer.h"
#include "tools/commands/console.h"
#include "tools/commands/map_import.h"
#include "tools/sim/simulation.h"

namespace pilotage::demo {
namespace {

namespace fs = std::filesystem;

constexpr const char* kMarker = ".pilotage-demo";
constexpr const char* kCloud = "map.pcd";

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

}  // namespace

sim::Scenario ChangedYard() {
  sim::Scenario yard;
  yard.yard.stacks_in_map = true;
  yard.at_drive.objects = {{{{63, 7.6}, {12, 0.3}}, 2.5}};
  yard.at_survey.objects = {{{{77, -7.6}, {12, 0.3}}, 2.5}};
  return yard;
}

absl::StatusOr<FileDescriptor> PrepareFolder(const fs::path& folder) {
  ASSIGN_OR_RETURN(FileDescriptor lock, ClaimFolder(folder));
  Tell("Surveying a simulated yard and importing its map");
  sim::Scenario scenario = ChangedYard();
  scenario.route.waypoints = {{0, 0}, {1, 0}};  // a simulation needs one, and the survey ignores it
  RETURN_IF_ERROR(WritePcd(folder / kCloud, sim::Simulation(scenario, kSeed).Survey()));
  RETURN_IF_ERROR(
      ImportMap({.clouds = {folder / kCloud}, .map = folder / kMap, .force = true}).status());
  return lock;
}

}  // namespace pilotage::demo
