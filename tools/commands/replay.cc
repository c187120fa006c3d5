#include "tools/commands/replay.h"

#include <algorithm>
#include <ctime>
#include <functional>
#include <memory>
#include <utility>

#include <absl/strings/str_format.h>

#include "client/onboard.h"
#include "client/server_tiles.h"
#include "client/store_tiles.h"
#include "core/status_macros.h"
#include "storage/formats/recording.h"
#include "storage/formats/rig_file.h"
#include "storage/map_store.h"
#include "tools/commands/console.h"
#include "tools/commands/estimate_files.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"
#include "tools/commands/replay_summary.h"

namespace pilotage {
namespace {

// How far off the map's tiles a start may be, as it is only a guess.
constexpr double kStartMarginM = 5;

// How a replay is tied to its map. The default is an odometry.
struct MapLink {
  TileSource* tiles = nullptr;
  std::optional<Pose> start;
  // Sees each estimate. A failure ends the replay.
  std::function<absl::Status(const Estimate&)> on_estimate;
};

double CpuSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

absl::StatusOr<Recording> OpenRecording(const ReplayOptions& options) {
  RETURN_IF_ERROR(CheckApart(options.out, {options.recording, options.rig, options.states}));
  RETURN_IF_ERROR(CheckApart(options.states, {options.recording, options.rig}));
  RigConfig config;
  if (!options.rig.empty()) {
    ASSIGN_OR_RETURN(config, ReadRigFile(options.rig));
  }
  return Recording::Open(options.recording, config);
}

absl::Status CheckStart(const std::optional<Pose>& start, const MapInfo& map) {
  if (!start) return absl::OkStatus();
  const Eigen::Vector2d position = start->translation().head<2>();
  const std::vector<TileId> near = TilesAround(position, kStartMarginM);
  if (std::any_of(near.begin(), near.end(),
                  [&](TileId id) { return map.tile_versions.contains(id); })) {
    return absl::OkStatus();
  }
  const Eigen::AlignedBox2d bounds = MapBounds(map);
  return absl::OutOfRangeError(absl::StrFormat(
      "--init puts the start at x %.10g, y %.10g, outside the map, whose tiles lie within x %.0f "
      "to %.0f, y %.0f to %.0f m%s; give the start in the map's frame",
      position.x(), position.y(), bounds.min().x(), bounds.max().x(), bounds.min().y(),
      bounds.max().y(), bounds.contains(position) ? " but leave a gap there" : ""));
}

absl::Status Replay(const ReplayOptions& options, Recording& recording, const MapLink& map) {
  const InterruptGuard interrupt;
  ASSIGN_OR_RETURN(EstimateFiles files, EstimateFiles::Create(options.out, options.states));
  for (const std::string& note : recording.notes()) Tell(note);

  ReplaySummary summary(map.tiles != nullptr);
  absl::Status status;
  OnboardOptions onboard_options;
  onboard_options.localizer.threads = options.threads;
  Onboard onboard(recording.rig(), onboard_options, map.tiles, map.start,
                  [&](const Estimate& estimate) {
                    summary.Add(estimate);
                    status.Update(files.Write(estimate));
                    if (map.on_estimate) status.Update(map.on_estimate(estimate));
                  });

  const double cpu_before_s = CpuSeconds();
  ProgressLine progress("replaying");
  while (status.ok()) {
    ASSIGN_OR_RETURN(std::optional<Measurement> measurement, recording.Next());
    if (!measurement) break;
    onboard.Push(*std::move(measurement));
    progress.Show(recording.progress(), map.tiles != nullptr ? StatusName(summary.status()) : "");
    status.Update(interrupt.Check());
  }
  if (status.ok()) onboard.Finish();
  RETURN_IF_ERROR(status);
  RETURN_IF_ERROR(files.Commit());

  Tell(summary.Describe(onboard.counts(), CpuSeconds() - cpu_before_s));
  for (const std::string& warning : recording.Warnings()) Warn(warning);
  for (const auto& warning : summary.Warnings(onboard.counts(), onboard.dropped())) Warn(warning);
  return absl::OkStatus();
}

absl::Status LocalizeOnStore(const LocalizeOptions& options, Recording& recording) {
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(options.map));
  RETURN_IF_ERROR(CheckApart(options.replay.out, {options.map}));
  RETURN_IF_ERROR(CheckApart(options.replay.states, {options.map}));
  RETURN_IF_ERROR(CheckStart(options.start, store.info()));
  StoreTiles tiles(store);
  return Replay(options.replay, recording,
                {&tiles, options.start, [&](const Estimate&) { return tiles.status(); }});
}

// As on a vehicle, trouble with the server or a tile is a warning, and the drive goes on.
absl::Status LocalizeOnServer(const LocalizeOptions& options, Recording& recording) {
  ServerTilesOptions link;
  link.address = options.server;
  link.vehicle = options.vehicle;
  link.state_dir = options.state_dir;
  link.replay = true;
  if (options.cache_mb) link.cache_bytes = *options.cache_mb << 20;
  link.warn = Warn;
  ASSIGN_OR_RETURN(const std::unique_ptr<ServerTiles> tiles, ServerTiles::Open(link));
  if (const std::optional<MapInfo> map = tiles->map_info()) {
    RETURN_IF_ERROR(CheckStart(options.start, *map));
  }
  const auto report = [&](const Estimate& estimate) {
    tiles->Report(estimate);
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(Replay(options.replay, recording, {tiles.get(), options.start, report}));
  tiles->Finish();
  const ServerTilesCounts counts = tiles->counts();
  Tell(absl::StrFormat("%d tiles from the server and %d from the cache; %d poses delivered, %d not",
                       counts.tiles_downloaded, counts.tiles_from_cache, counts.poses_acknowledged,
                       counts.poses_dropped));
  return absl::OkStatus();
}

}  // namespace

absl::Status Localize(const LocalizeOptions& options) {
  ASSIGN_OR_RETURN(Recording recording, OpenRecording(options.replay));
  return options.map.empty() ? LocalizeOnServer(options, recording)
                             : LocalizeOnStore(options, recording);
}

absl::Status RunOdometry(const ReplayOptions& options) {
  ASSIGN_OR_RETURN(Recording recording, OpenRecording(options));
  return Replay(options, recording, {});
}

}  // namespace pilotage
