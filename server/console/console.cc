#include "server/console/console.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <set>
#include <utility>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "proto/json.h"
#include "server/admin_messages.h"
#include "server/console/page_files.h"

namespace pilotage {
namespace {

constexpr std::string_view kPageFolder = "/console/";
constexpr const char* kPng = "image/png";
constexpr auto kFarthestM = static_cast<int>(kMaxCoordinateM);
constexpr int kMaxCellsSideM = 256;
constexpr std::size_t kMaxCells = 20000;
constexpr int kMaxChangeSideM = 128;
constexpr std::size_t kMaxChangeTiles = 64;
constexpr std::size_t kMaxVersions = 1000;

template <typename Number>
absl::StatusOr<Number> Parameter(const HttpRequest& request, const std::string& name, Number least,
                                 Number most) {
  const auto given = request.parameters.find(name);
  Number value = 0;
  if (given != request.parameters.end() && absl::SimpleAtoi(given->second, &value) &&
      value >= least && value <= most) {
    return value;
  }
  return absl::InvalidArgumentError(
      absl::StrCat("give the parameter ", name, " as a whole number from ", least, " to ", most));
}

absl::StatusOr<console::Window> WindowOf(const HttpRequest& request, int max_side_m) {
  console::Window window;
  ASSIGN_OR_RETURN(window.side, Parameter(request, "side", 1, max_side_m));
  ASSIGN_OR_RETURN(window.x, Parameter(request, "x", -kFarthestM, kFarthestM - window.side));
  ASSIGN_OR_RETURN(window.y, Parameter(request, "y", -kFarthestM, kFarthestM - window.side));
  return window;
}

HttpReply Json(const google::protobuf::Message& message) {
  return {"application/json", MessageJson(message, /*indented=*/false)};
}

// Trails are most of the answer, and centimetres halve it.
v1::VehicleList WithShortTrails(v1::VehicleList list) {
  for (v1::Vehicle& vehicle : *list.mutable_vehicles()) {
    for (double& place_m : *vehicle.mutable_trail()) place_m = std::round(100 * place_m) / 100;
  }
  return list;
}

absl::StatusOr<HttpReply> Versions(const MapKeeper& keeper) {
  ASSIGN_OR_RETURN(std::vector<VersionRecord> history, keeper.History());
  if (history.size() > kMaxVersions) history.erase(history.begin(), history.end() - kMaxVersions);
  return Json(ToMessage(history));
}

// From above, only the likeliest cell of a column shows.
absl::StatusOr<HttpReply> Cells(const MapKeeper& keeper, const HttpRequest& request) {
  ASSIGN_OR_RETURN(const console::Window window, WindowOf(request, kMaxCellsSideM));
  ASSIGN_OR_RETURN(std::vector<CellInDoubt> cells, keeper.CellsInDoubt(window.box()));
  std::ranges::sort(cells, std::greater(), &CellInDoubt::probability);
  std::set<std::pair<double, double>> columns;
  std::vector<CellInDoubt> shown;
  for (const CellInDoubt& cell : cells) {
    if (shown.size() == kMaxCells) break;
    if (columns.emplace(cell.centre.x(), cell.centre.y()).second) shown.push_back(cell);
  }
  return Json(ToMessage(std::span<const CellInDoubt>(shown)));
}

absl::StatusOr<TilePair> PairOf(const MapKeeper& keeper, const HttpRequest& request,
                                console::Window window) {
  if (request.path == "/api/change.png") {
    ASSIGN_OR_RETURN(const auto id, Parameter<std::uint32_t>(request, "id", 0, UINT32_MAX));
    return keeper.Preview(id, kMaxChangeTiles);
  }
  ASSIGN_OR_RETURN(const auto version, Parameter<std::uint64_t>(request, "id", 1, INT64_MAX));
  return keeper.TilesOfVersion(version, window.box(), kMaxChangeTiles);
}

}  // namespace

Console::Console(const MapKeeper& keeper, const Observatory& observatory)
    : keeper_(keeper), observatory_(observatory), run_(absl::StrCat(std::random_device()())) {}

absl::StatusOr<HttpReply> Console::Answer(const HttpRequest& request) {
  if (request.misdirected) {
    return absl::PermissionDeniedError(
        "without a token, the console answers only to localhost and loopback addresses; use one "
        "of those, or start the server with --http-token-file");
  }
  const std::string& path = request.path;
  if (path == "/api/overview") return Json(observatory_.Overview());
  if (path == "/api/vehicles") return Json(WithShortTrails(observatory_.Vehicles(true)));
  if (path == "/api/zones") return Json(observatory_.Zones());
  if (path == "/api/tiles") return Json(observatory_.Tiles());
  if (path == "/api/changes") return Json(observatory_.Changes());
  if (path == "/api/versions") return Versions(keeper_);
  if (path == "/api/cells") return Cells(keeper_, request);
  if (path == "/api/map.png") return SheetPicture(request);
  if (path == "/api/change.png" || path == "/api/version.png") return ChangePicture(request);
  if (path == "/" || path.starts_with(kPageFolder)) {
    const std::string name = path == "/" ? "index.html" : path.substr(kPageFolder.size());
    if (const std::optional<console::PageFile> file = console::FindPageFile(name)) {
      return HttpReply{std::string(file->content_type), std::string(file->body), run_};
    }
  }
  return absl::NotFoundError("there is no such route; docs/console.md lists them");
}

absl::StatusOr<HttpReply> Console::SheetPicture(const HttpRequest& request) {
  console::Sheet sheet;
  ASSIGN_OR_RETURN(sheet.level, Parameter(request, "level", 0, console::kTopLevel));
  const int farthest = (kFarthestM / static_cast<int>(kTileSizeM) >> sheet.level) + 1;
  ASSIGN_OR_RETURN(sheet.x, Parameter(request, "x", -farthest, farthest));
  ASSIGN_OR_RETURN(sheet.y, Parameter(request, "y", -farthest, farthest));
  const std::shared_ptr<const MapStore> map = keeper_.Snapshot();
  const std::uint64_t edition = console::EditionOf(map->info(), sheet);
  if (edition == 0) return absl::NotFoundError("the map has no tile there");
  HttpReply reply{kPng, "", absl::StrCat(run_, "-", edition)};
  if (reply.tag == request.cached_tag) return reply;
  ASSIGN_OR_RETURN(reply.body, console::EncodePng(*atlas_.Draw(*map, sheet)));
  return reply;
}

absl::StatusOr<HttpReply> Console::ChangePicture(const HttpRequest& request) {
  ASSIGN_OR_RETURN(const console::Window window, WindowOf(request, kMaxChangeSideM));
  ASSIGN_OR_RETURN(const TilePair pair, PairOf(keeper_, request, window));
  ASSIGN_OR_RETURN(std::string png,
                   console::EncodePng(atlas_.DrawChange(*keeper_.Snapshot(), pair, window)));
  return HttpReply{kPng, std::move(png)};
}

}  // namespace pilotage
