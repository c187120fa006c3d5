#include "tools/commands/replay.h"

#include <algorithm>
#include <atomic>
#include <ctime>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include <absl/strings/str_format.h>

#include "client/address_cure.h"
#include "client/gnss_start.h"
#include "client/onboard.h"
#include "client/pose_keeper.h"
#include "client/server_tiles.h"
#include "client/store_tiles.h"
#include "core/status_macros.h"
#include "storage/formats/recording.h"
#include "storage/formats/rig_file.h"
#include "storage/last_pose.h"
#include "storage/map_store.h"
#include "tools/commands/console.h"
#include "tools/commands/detection_feed.h"
#include "tools/commands/estimate_files.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/motion_check.h"
#include "tools/commands/object_files.h"
#include "tools/commands/output_paths.h"
#include "tools/commands/replay_summary.h"

namespace pilotage {
namespace {

// How far off the map's tiles a start may be, as it is only a guess.
constexpr double kStartMarginM = 5;

// How a replay is tied to its map. The default is an odometry.
struct MapLink {
  TileSource* tiles = nullptr;
  ServerTiles* server = nullptr;  // the same object, if the tiles come from a server
  std::optional<MapInfo> info;    // as known before the replay
  ReplayStart start;
  std::optional<SearchArea> start_area;
  PoseKeeper* keeper = nullptr;
  // Sees each estimate. A failure ends the replay.
  std::function<absl::Status(const Estimate&)> on_estimate;
  // Empty while no map has been received.
  std::function<std::string()> map_id;
};

double CpuSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// Keeps each output off the inputs and off the other outputs.
absl::Status CheckOutputs(const ReplayOptions& options, const std::filesystem::path& map = {},
                          const std::filesystem::path& state_dir = {}) {
  std::vector<std::filesystem::path> used = {options.recording, options.rig, options.detections,
                                             map};
  const std::filesystem::path last_pose = state_dir.empty() ? state_dir : LastPosePath(state_dir);
  for (const auto& output :
       {last_pose, options.odom, options.states, options.out, options.objects, options.plot}) {
    RETURN_IF_ERROR(CheckApart(output, used));
    used.push_back(output);
  }
  return absl::OkStatus();
}

absl::StatusOr<Recording> OpenRecording(const ReplayOptions& options) {
  RigConfig config;
  if (!options.rig.empty()) {
    ASSIGN_OR_RETURN(config, ReadRigFile(options.rig));
  }
  return Recording::Open(options.recording, config);
}

bool Touches(const SearchArea& area, TileId id) {
  const Eigen::Vector2d corner = TileOrigin(id).head<2>();
  const Eigen::AlignedBox2d square(corner, corner + Eigen::Vector2d::Constant(kTileSizeM));
  return square.exteriorDistance(area.centre) <= area.radius_m + kStartMarginM;
}

absl::Status CheckStart(const LocalizeOptions& options, const MapInfo& map) {
  if (!options.start && !options.start_area) return absl::OkStatus();
  const SearchArea area =
      options.start ? SearchArea{options.start->translation().head<2>(), 0} : *options.start_area;
  if (std::any_of(map.tile_versions.begin(), map.tile_versions.end(),
                  [&](const auto& tile) { return Touches(area, tile.first); })) {
    return absl::OkStatus();
  }
  const std::string claim =
      options.start ? "--init puts the start at"
                    : absl::StrFormat("--near puts the start within %.10g m of", area.radius_m);
  const Eigen::AlignedBox2d bounds = MapBounds(map);
  return absl::OutOfRangeError(absl::StrFormat(
      "%s x %.10g, y %.10g, outside the map, whose tiles lie within x %.0f "
      "to %.0f, y %.0f to %.0f m%s; give the start in the map's frame",
      claim, area.centre.x(), area.centre.y(), bounds.min().x(), bounds.max().x(), bounds.min().y(),
      bounds.max().y(), bounds.contains(area.centre) ? " but leave a gap there" : ""));
}

// For a start of which the command line says nothing.
std::optional<Pose> SavedStart(const PoseKeeper* keeper) {
  std::optional<Pose> saved = keeper != nullptr ? keeper->Recall() : std::nullopt;
  Tell(saved
           ? absl::StrFormat(
                 "starting from the saved pose as a guess: x %.2f, y %.2f, yaw %.1f degrees",
                 saved->translation().x(), saved->translation().y(), Degrees(Yaw(saved->linear())))
           : "no start is known: searching the whole map");
  return saved;
}

// For a start of which nothing else is known.
std::optional<SearchArea> HintedStart(const std::optional<GnssFix>& fix, TimeNs start,
                                      const std::optional<MapInfo>& map) {
  if (!fix || !map) return std::nullopt;
  const absl::StatusOr<SearchArea> area = AreaOfFix(*fix, start, *map);
  if (!area.ok()) {
    Tell(absl::StrFormat("the first GNSS fix is not used: %s", area.status().message()));
    return std::nullopt;
  }
  Tell(absl::StrFormat("the first GNSS fix favours places within %.0f m of x %.1f, y %.1f",
                       area->radius_m, area->centre.x(), area->centre.y()));
  return *area;
}

// Sensors that contradict each other are a usual cause of a replay that goes badly.
void WarnOfDisagreements(Recording& recording) {
  const auto lines = CheckSensorsAgree(recording);
  for (const std::string& line : lines.value_or(std::vector<std::string>())) Warn(line);
}

bool WheelsOftenRefused(const LocalizerCounts& counts) {
  return 10 * counts.slipping_wheel_samples > counts.wheel_samples;
}

// Has the pipeline write to `files`. Both they and `status`, which takes a failure, outlive it.
void SendObjectsTo(ObjectFiles& files, absl::Status& status, OnboardOptions& options) {
  options.on_objects = [&files, &status](const Estimate& estimate,
                                         const std::vector<Object>& objects) {
    if (estimate.has_pose)
      status.Update(files.Write(estimate.time, estimate.map_from_base, objects));
  };
  if (files.draws()) options.on_sweep = [&files](const PlacedSweep& sweep) { files.Draw(sweep); };
}

absl::Status Replay(const ReplayOptions& options, Recording& recording, const MapLink& map) {
  // A stalled server can hold up the next Check() for many seconds.
  const InterruptGuard interrupt(InterruptGuard::SecondSignal::kEndsProcess);
  ASSIGN_OR_RETURN(EstimateFiles files,
                   EstimateFiles::Create(options.out, options.states, options.odom));
  ASSIGN_OR_RETURN(ObjectFiles objects, ObjectFiles::Create(options.objects, options.plot));
  ASSIGN_OR_RETURN(DetectionFeed detections, DetectionFeed::Open(options.detections));
  for (const std::string& note : recording.notes()) Tell(note);
  const std::vector<std::string> told = recording.Warnings();
  for (const std::string& warning : told) Warn(warning);

  ReplaySummary summary(map.tiles != nullptr, map.start);
  absl::Status status;
  OnboardOptions onboard_options;
  onboard_options.localizer.threads = options.threads;
  onboard_options.localizer.start_area = map.start_area;
  onboard_options.localizer.tracker.given_boxes = !options.detections.empty();
  if (!options.objects.empty()) SendObjectsTo(objects, status, onboard_options);
  ASSIGN_OR_RETURN(std::optional<Measurement> measurement, recording.Next());
  if (measurement && !map.start.pose && !map.start_area) {
    onboard_options.localizer.start_area =
        HintedStart(recording.first_fix(), TimeOf(*measurement), map.info);
  }
  const auto listener = [&](const Estimate& estimate) {
    summary.Add(estimate);
    detections.Note(estimate);
    status.Update(files.Write(estimate));
    if (map.keeper != nullptr) map.keeper->Note(estimate);
    if (map.on_estimate) status.Update(map.on_estimate(estimate));
  };
  Onboard onboard =
      map.server != nullptr
          ? map.server->MakeOnboard(recording.rig(), onboard_options, map.start.pose, listener)
          : Onboard(recording.rig(), onboard_options, map.tiles, map.start.pose, listener);

  const double cpu_before_s = CpuSeconds();
  ProgressLine progress("replaying");
  while (measurement) {
    status.Update(detections.PushUpTo(TimeOf(*measurement), onboard));
    onboard.Push(*std::move(measurement));
    progress.Show(recording.progress(), map.tiles != nullptr ? StatusName(summary.status()) : "");
    status.Update(interrupt.Check());
    if (!status.ok()) break;
    ASSIGN_OR_RETURN(measurement, recording.Next());
  }
  if (status.ok()) onboard.Finish();
  // Before an interrupt ends the process.
  if (map.keeper != nullptr) map.keeper->Finish();
  RETURN_IF_ERROR(status);
  RETURN_IF_ERROR(detections.Finish(onboard));
  RETURN_IF_ERROR(objects.Commit());
  RETURN_IF_ERROR(files.Commit());

  Tell(summary.Describe(onboard.counts(), onboard.calibration(), CpuSeconds() - cpu_before_s));
  if (!options.objects.empty()) Tell(objects.Describe());
  for (const std::string& warning : recording.Warnings()) {
    if (std::ranges::find(told, warning) == told.end()) Warn(warning);
  }
  for (const auto& warning : CalibrationWarnings(recording.rig(), onboard.calibration())) {
    Warn(warning);
  }
  for (const auto& warning : MeasurementWarnings(onboard.counts(), onboard.dropped())) {
    Warn(warning);
  }
  if (map.tiles != nullptr && map.map_id().empty()) return absl::OkStatus();
  const std::vector<std::string> poor_tracking = summary.TrackingWarnings();
  for (const std::string& warning : poor_tracking) Warn(warning);
  if (!poor_tracking.empty() || WheelsOftenRefused(onboard.counts())) {
    WarnOfDisagreements(recording);
  }
  return absl::OkStatus();
}

// Adds the start and the keeping of the last pose to `map`.
absl::Status ReplayOnMap(const LocalizeOptions& options, Recording& recording, MapLink map) {
  std::unique_ptr<PoseKeeper> keeper;
  if (!options.state_dir.empty()) {
    ASSIGN_OR_RETURN(keeper, PoseKeeper::Open({options.state_dir, map.map_id, Warn}));
  }
  map.keeper = keeper.get();
  map.start = {options.start || options.start_area ? options.start : SavedStart(keeper.get()),
               options.start.has_value()};
  map.start_area = options.start_area;
  return Replay(options.replay, recording, map);
}

absl::Status LocalizeOnStore(const LocalizeOptions& options, Recording& recording) {
  ASSIGN_OR_RETURN(const MapStore store, MapStore::Open(options.map));
  RETURN_IF_ERROR(CheckStart(options, store.info()));
  StoreTiles tiles(store);
  MapLink map;
  map.tiles = &tiles;
  map.info = store.info();
  map.map_id = [&] { return store.info().id; };
  map.on_estimate = [&](const Estimate&) { return tiles.status(); };
  return ReplayOnMap(options, recording, map);
}

// As on a vehicle, trouble with the server or a tile is a warning, and the drive goes on.
absl::Status LocalizeOnServer(const LocalizeOptions& options, Recording& recording) {
  ServerTilesOptions link;
  link.address = options.server;
  link.tls = options.tls;
  link.vehicle = options.vehicle;
  link.state_dir = options.state_dir;
  link.replay = true;
  if (options.cache_mb) link.cache_bytes = *options.cache_mb << 20;
  if (options.outbox_mb) link.outbox_bytes = *options.outbox_mb << 20;
  std::atomic<bool> tls_is_at_fault = false;
  link.warn = [&](const std::string& message) {
    if (BlamesTls(message)) tls_is_at_fault = true;
    Warn(message);
  };
  link.note = [](const std::string& message) { Tell(message); };
  ASSIGN_OR_RETURN(const std::unique_ptr<ServerTiles> tiles, ServerTiles::Open(link));
  MapLink link_to_map;
  link_to_map.info = tiles->map_info();
  if (link_to_map.info) RETURN_IF_ERROR(CheckStart(options, *link_to_map.info));
  std::optional<TimeNs> first;
  TimeNs last = 0;
  link_to_map.tiles = link_to_map.server = tiles.get();
  link_to_map.map_id = [&] { return tiles->map_id(); };
  link_to_map.on_estimate = [&](const Estimate& estimate) {
    last = estimate.time;
    if (!first) first = last;
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(ReplayOnMap(options, recording, link_to_map));
  tiles->Finish();
  const ServerTilesCounts counts = tiles->counts();
  Tell(absl::StrFormat("%d tiles from the server and %d from the cache; %d poses delivered, %d not",
                       counts.tiles_downloaded, counts.tiles_from_cache, counts.poses_acknowledged,
                       counts.poses_dropped));
  Tell(DescribeSubmaps(counts.submaps, Seconds(last - first.value_or(last))));
  if (tiles->map_id().empty()) {
    Warn("no map was received from " + options.server + ", so no pose was confirmed" +
         (tls_is_at_fault ? "" : kAddressCure));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Localize(const LocalizeOptions& options) {
  RETURN_IF_ERROR(CheckOutputs(options.replay, options.map, options.state_dir));
  ASSIGN_OR_RETURN(Recording recording, OpenRecording(options.replay));
  return options.map.empty() ? LocalizeOnServer(options, recording)
                             : LocalizeOnStore(options, recording);
}

absl::Status RunOdometry(const ReplayOptions& options) {
  RETURN_IF_ERROR(CheckOutputs(options));
  ASSIGN_OR_RETURN(Recording recording, OpenRecording(options));
  return Replay(options, recording, {});
}

}  // namespace pilotage
