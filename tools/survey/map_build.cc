#include "tools/survey/map_build.h"

#include <algorithm>
#include <deque>
#include <mutex>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "core/survey/extension.h"
#include "storage/atomic_file.h"
#include "storage/formats/input_file.h"
#include "storage/formats/pose_at.h"
#include "storage/formats/recording.h"
#include "tools/commands/console.h"
#include "tools/commands/interrupt.h"
#include "tools/commands/output_paths.h"
#include "tools/survey/map_points.h"
#include "tools/survey/picture.h"
#include "tools/survey/report.h"

namespace pilotage {
namespace survey {
namespace {

namespace fs = std::filesystem;

constexpr TimeNs kLongestPoseGap = 1'500'000'000;
constexpr TimeNs kSweepSpan = 100'000'000;
constexpr std::size_t kGainTiles = 32;
constexpr TimeNs kSameInstant = 10'000;  // a stamp read as a double cannot tell much less apart

class RecordedDrive : public DriveSource {
 public:
  RecordedDrive(fs::path path, Recording recording)
      : path_(std::move(path)), recording_(std::move(recording)) {}

  std::string name() const override { return path_.string(); }
  const Rig& rig() const override { return recording_.rig(); }
  absl::Status Rewind() override { return recording_.Rewind(); }
  absl::StatusOr<std::optional<Measurement>> Next() override { return recording_.Next(); }
  double progress() const override { return recording_.progress(); }
  std::vector<GnssFix> fixes() const override { return recording_.fixes(); }
  Eigen::Vector3d antenna_in_base() const override {
    const std::optional<SensorConfig>& gnss = recording_.config().gnss;
    return (gnss && gnss->base_from_sensor ? *gnss->base_from_sensor : Pose::Identity())
        .translation();
  }

  const Recording& recording() const { return recording_; }

 private:
  fs::path path_;
  Recording recording_;
};

struct Inputs {
  std::deque<RecordedDrive> recordings;
  std::vector<Trajectory> poses;
  std::optional<MapStore> old_map;
};

fs::path PicturePath(const BuildOptions& options) {
  if (!options.picture.empty()) return options.picture;
  fs::path map = options.map.lexically_normal();
  std::error_code error;
  if (map == ".") map = fs::current_path(error);
  return (map.has_filename() ? map : map.parent_path()).concat(".png");
}

// Finds out before the recordings are read, which takes minutes, whether all may be written.
absl::Status CheckOutputs(const BuildOptions& options) {
  std::vector<fs::path> used = options.recordings;
  used.insert(used.end(), options.poses.begin(), options.poses.end());
  used.insert(used.end(), {options.rig, options.extend});
  for (const fs::path& output : {options.map, options.trajectory, PicturePath(options)}) {
    RETURN_IF_ERROR(CheckApart(output, used));
    used.push_back(output);
  }
  const InterruptGuard interrupt;
  RETURN_IF_ERROR(CreateMapWriter(options.map, options.force).status());
  for (const fs::path& output : {options.trajectory, PicturePath(options)}) {
    // Opening a pipe twice would end its reader's input.
    if (std::error_code error; output.empty() || fs::is_other(output, error)) continue;
    RETURN_IF_ERROR(AtomicFile::Create(output).status());
  }
  return absl::OkStatus();
}

absl::Status OpenInputs(const BuildOptions& options, Inputs& inputs) {
  RigConfig config;
  if (!options.rig.empty()) {
    ASSIGN_OR_RETURN(config, ReadRigFile(options.rig));
  }
  if (options.no_gnss || !options.poses.empty()) config.gnss.reset();
  for (const fs::path& path : options.poses) {
    ASSIGN_OR_RETURN(inputs.poses.emplace_back(), ReadTrajectory(path));
    if (!inputs.poses.back().has_stamps) {
      return BadFile(path, "these poses have no stamps; give rows of t x y z qx qy qz qw");
    }
  }
  if (!options.extend.empty()) {
    ASSIGN_OR_RETURN(inputs.old_map, MapStore::Open(options.extend));
  }
  for (const fs::path& path : options.recordings) {
    ASSIGN_OR_RETURN(Recording recording, Recording::Open(path, config));
    inputs.recordings.emplace_back(path, std::move(recording));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<Drive>> FollowAll(std::deque<RecordedDrive>& recordings) {
  std::vector<Drive> drives;
  for (RecordedDrive& source : recordings) {
    const std::string prefix = recordings.size() > 1 ? source.name() + ": " : "";
    for (const std::string& note : source.recording().notes()) Tell(prefix + note);
    ASSIGN_OR_RETURN(drives.emplace_back(), FollowDrive(source));
    for (const std::string& warning : source.recording().Warnings()) Warn(prefix + warning);
    for (const std::string& warning : drives.back().warnings) Warn(prefix + warning);
  }
  return drives;
}

absl::Status CheckInTurn(std::span<const Drive> drives, const fs::path& trajectory) {
  for (std::size_t i = 0; i < drives.size(); ++i) {
    for (const Drive& other : drives.first(i)) {
      if (drives[i].sweeps.front().first > other.sweeps.back().first ||
          other.sweeps.front().first > drives[i].sweeps.back().first) {
        continue;
      }
      return BadFile(trajectory,
                     absl::StrFormat("%s and %s overlap in time, so one trajectory cannot hold "
                                     "both; leave out --trajectory",
                                     other.source->name(), drives[i].source->name()));
    }
  }
  return absl::OkStatus();
}

// The part of `rows` that the drive spans. Its sweeps that they do not cover are left out.
absl::StatusOr<Path> GivenPath(const fs::path& file, std::span<const StampedPose> rows,
                               Drive& drive) {
  const TimeNs begin = drive.sweeps.front().first;
  const TimeNs end = drive.sweeps.back().first;
  const std::size_t uncovered = std::erase_if(drive.sweeps, [&](const auto& sweep) {
    const TimeNs began = std::max(sweep.first - kSweepSpan, rows.front().time);
    return !PoseAt(rows, sweep.first, kLongestPoseGap) || !PoseAt(rows, began, kLongestPoseGap);
  });
  if (drive.sweeps.empty()) {
    return BadFile(
        file, absl::StrFormat("its poses, from %s to %s s, cover no sweep of %s, from %s to %s s; "
                              "give poses on the recording's clock, at most %g s apart",
                              FormatStamp(rows.front().time), FormatStamp(rows.back().time),
                              drive.source->name(), FormatStamp(begin), FormatStamp(end),
                              Seconds(kLongestPoseGap)));
  }
  if (uncovered > 0) {
    Warn(absl::StrFormat("%s has no pose for %d of the %d sweeps of %s, which are left out",
                         file.string(), uncovered, uncovered + drive.sweeps.size(),
                         drive.source->name()));
  }
  Path path;
  for (const auto& [time, pose] : rows) {
    if (time >= begin - kLongestPoseGap && time <= end + kLongestPoseGap) {
      path.points.push_back({time, pose});
    }
  }
  return path;
}

absl::StatusOr<GraphSolution> TakePaths(const BuildOptions& options, const Inputs& inputs,
                                        std::span<Drive> drives) {
  GraphSolution solution;
  for (std::size_t i = 0; i < drives.size(); ++i) {
    const std::size_t file = std::min(i, inputs.poses.size() - 1);
    ASSIGN_OR_RETURN(solution.paths.emplace_back(),
                     GivenPath(options.poses[file], inputs.poses[file].poses, drives[i]));
  }
  if (options.origin) solution.georeference = Georeference{.origin = *options.origin};
  if (inputs.old_map) solution.georeference = inputs.old_map->info().georeference;
  return solution;
}

absl::StatusOr<GraphSolution> EstimatePaths(const BuildOptions& options, const Inputs& inputs,
                                            std::span<const Drive> drives) {
  SurveyGraph graph({.origin = options.origin});
  if (inputs.old_map) {
    graph.SetMap(inputs.old_map->info().georeference);
    for (const auto& [id, version] : inputs.old_map->info().tile_versions) {
      ASSIGN_OR_RETURN(const Tile tile, inputs.old_map->Read(id));
      graph.AddTile(tile);
    }
  }
  return FindPaths(drives, {}, graph);
}

// From the drives' intensities to the old map's, by an even sample of the tiles that both have.
absl::StatusOr<float> FindGain(const MapStore& old_map, std::vector<TileSpill::Entry> tiles,
                               MapPoints& points, const InterruptGuard& interrupt) {
  std::erase_if(tiles,
                [&](const auto& tile) { return !old_map.info().tile_versions.contains(tile.id); });
  SharedGround shared;
  const auto compare = [&](const TileSpill::Entry& entry, const Tile& fresh) -> absl::Status {
    ASSIGN_OR_RETURN(const Tile old, old_map.Read(entry.id));
    shared.Add(old, fresh);
    return interrupt.Check();
  };
  for (std::size_t i = 0; i < tiles.size(); i += 1 + tiles.size() / kGainTiles) {
    RETURN_IF_ERROR(points.Build({&tiles[i], 1}, 1, compare));
  }
  return shared.Gain();
}

absl::Status WriteMap(const BuildOptions& options, const std::optional<MapStore>& old_map,
                      MapPoints& points, const InterruptGuard& interrupt, Findings& findings) {
  ASSIGN_OR_RETURN(MapWriter writer, CreateMapWriter(options.map, options.force));
  ASSIGN_OR_RETURN(const std::vector<TileSpill::Entry> tiles, points.Finish());
  float gain = 1;
  if (old_map) {
    ASSIGN_OR_RETURN(gain, FindGain(*old_map, tiles, points, interrupt));
  }
  std::mutex reviewing;
  const auto add = [&](Tile tile) -> absl::Status {
    if (IsEmpty(tile)) return interrupt.Check();
    tile.version = kFirstMapVersion;
    RETURN_IF_ERROR(writer.Add(tile));
    const std::lock_guard lock(reviewing);
    findings.review.Add(tile);
    return interrupt.Check();
  };
  const auto merge = [&](const TileSpill::Entry& entry, Tile fresh) -> absl::Status {
    ScaleIntensities(gain, fresh);
    if (!old_map || !old_map->info().tile_versions.contains(entry.id)) return add(std::move(fresh));
    ASSIGN_OR_RETURN(const Tile old, old_map->Read(entry.id));
    return add(Extended(old, fresh));
  };
  RETURN_IF_ERROR(points.Build(tiles, options.threads, merge));
  if (old_map) {
    for (const auto& [id, version] : old_map->info().tile_versions) {
      if (findings.review.tiles().contains(id)) continue;
      ASSIGN_OR_RETURN(Tile old, old_map->Read(id));
      RETURN_IF_ERROR(add(std::move(old)));
    }
  }
  return writer.Commit(findings.solution.georeference);
}

absl::Status WriteTrajectory(const fs::path& file, std::span<const Drive> drives,
                             std::span<const Path> paths) {
  std::vector<StampedPose> rows;
  for (std::size_t i = 0; i < drives.size(); ++i) {
    for (const auto& [time, lidar] : drives[i].sweeps) rows.push_back({time, paths[i].At(time)});
  }
  std::sort(rows.begin(), rows.end(), [](const auto& a, const auto& b) { return a.time < b.time; });
  const auto same = [](const auto& a, const auto& b) { return b.time - a.time < kSameInstant; };
  rows.erase(std::unique(rows.begin(), rows.end(), same), rows.end());
  return WriteTum(file, rows);
}

absl::StatusOr<std::string> Build(const BuildOptions& options) {
  RETURN_IF_ERROR(CheckOutputs(options));
  Inputs inputs;
  RETURN_IF_ERROR(OpenInputs(options, inputs));
  ASSIGN_OR_RETURN(std::vector<Drive> drives, FollowAll(inputs.recordings));
  if (!options.trajectory.empty()) RETURN_IF_ERROR(CheckInTurn(drives, options.trajectory));

  Findings findings;
  findings.poses_given = !inputs.poses.empty();
  ASSIGN_OR_RETURN(findings.solution, findings.poses_given
                                          ? TakePaths(options, inputs, drives)
                                          : EstimatePaths(options, inputs, drives));
  for (const std::string& warning : findings.solution.warnings) Warn(warning);
  const std::vector<Path>& paths = findings.solution.paths;

  MapPoints points(options.map);
  for (std::size_t i = 0; i < drives.size(); ++i) {
    RETURN_IF_ERROR(points.Add(drives[i], paths[i]));
    findings.sweeps += std::ssize(drives[i].sweeps);
    findings.movables += drives[i].movers.movables();
  }
  // Up to here nothing on disk has a name.
  const InterruptGuard interrupt;
  RETURN_IF_ERROR(WriteMap(options, inputs.old_map, points, interrupt, findings));
  if (!options.trajectory.empty()) {
    RETURN_IF_ERROR(WriteTrajectory(options.trajectory, drives, paths));
  }

  ASSIGN_OR_RETURN(const MapStore map, MapStore::Open(options.map));
  ASSIGN_OR_RETURN(const std::vector<Pole> poles, map.ReadPoles());
  findings.review.AddPoles(poles);
  findings.stretches = findings.review.Stretches(paths);
  findings.seen_through_share = points.seen_through_share();
  RETURN_IF_ERROR(WritePicture(findings, PicturePath(options)));
  return Report(findings) + absl::StrFormat("picture       %s\n", PicturePath(options).string());
}

}  // namespace
}  // namespace survey

absl::StatusOr<std::string> BuildMap(const BuildOptions& options) { return survey::Build(options); }

}  // namespace pilotage
