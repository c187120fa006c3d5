#include <array>
#include <cmath>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_replace.h>

#include "core/map/tile.h"
#include "core/status_macros.h"
#include "tools/cli/commands.h"
#include "tools/cli/options.h"
#include "tools/commands/map_export.h"
#include "tools/commands/map_import.h"
#include "tools/commands/replay.h"
#include "tools/commands/track_boxes.h"
#include "tools/play/play.h"
#include "tools/survey/map_build.h"

namespace pilotage {
namespace {

constexpr int kMaxThreads = 256;
constexpr int kMaxFolderMb = 1 << 20;
constexpr int kMaxNearRadiusM = 100'000;

void AddThreads(CLI::App& command, int& threads, const char* help) {
  command.add_option("--threads", threads, help)
      ->type_name("N")
      ->check(CLI::Range(1, kMaxThreads).description(""));
}

SearchArea ParseArea(const std::string& text) {
  const Eigen::Vector3d numbers =
      ParseNumbers<3>(text, "--near", "needs three numbers, X,Y,RADIUS, as in 12.5,-3,30");
  if (numbers.z() <= 0 || numbers.z() > kMaxNearRadiusM) {
    throw CLI::ValidationError(
        "--near", absl::StrCat("RADIUS must be above 0 and at most ", kMaxNearRadiusM, " m"));
  }
  return {numbers.head<2>(), numbers.z()};
}

Pose ParseStart(const std::string& text) {
  const Eigen::Vector4d numbers =
      ParseNumbers<4>(text, "--init", "needs four numbers, X,Y,Z,YAW_DEG, as in 12.5,-3,0,90");
  if (std::abs(numbers.z()) > kMaxHeightM) {
    throw CLI::ValidationError("--init", "Z is above or below any map; give it in metres");
  }
  return LevelPose(numbers.head<3>(), Radians(std::remainder(numbers.w(), 360)));
}

Georeference Checked(const char* flag, Georeference georeference) {
  const absl::Status status = CheckGeoreference(georeference);
  if (!status.ok()) throw CLI::ValidationError(flag, std::string(status.message()));
  return georeference;
}

Georeference ParseOrigin(const std::string& text) {
  const Eigen::Vector3d numbers =
      ParseNumbers<3>(text, "--origin", "needs three numbers, LAT,LON,ALT, as in 51.95,4.05,45");
  return Checked("--origin", {.origin = {numbers.x(), numbers.y(), numbers.z()}});
}

// Spelt out, as the S of 54S may be the south or a band of latitude in the north.
Georeference ParseUtmZone(const std::string& text) {
  const bool south = absl::EndsWithIgnoreCase(text, "south");
  int zone = 0;
  if ((!south && !absl::EndsWithIgnoreCase(text, "north")) ||
      !absl::SimpleAtoi(text.substr(0, text.size() - 5), &zone) || zone < 0) {
    throw CLI::ValidationError("--utm-zone", "needs a number and a hemisphere: 31north, 56south");
  }
  return Checked("--utm-zone", {.projection = Projection::kUtm, .utm_zone = south ? -zone : zone});
}

void AddGeoreferenceOptions(CLI::App& command, const std::shared_ptr<ImportOptions>& options) {
  CLI::Option* origin = command.add_option_function<std::string>(
      "--origin", [options](const std::string& text) { options->georeference = ParseOrigin(text); },
      "The clouds are east-north-up from here, in degrees and metres");
  CLI::Option* zone = command.add_option_function<std::string>(
      "--utm-zone",
      [options](const std::string& text) { options->georeference = ParseUtmZone(text); },
      "Or they are in this UTM zone, as in 31north");
  origin->type_name("LAT,LON,ALT");
  zone->type_name("ZONE")->excludes(origin);
}

void AddImport(CLI::App& map, Action& action) {
  CLI::App& command = *map.add_subcommand("import", "Make a map from point clouds");
  const auto options = std::make_shared<ImportOptions>();
  AddName(command, "CLOUD", options->clouds, "PATH",
          "PCD, PLY or LAS files in the map frame, folders of them, or an Autoware map")
      ->required();
  AddName(command, "--out", options->map, "MAP", "The folder to create")->required();
  AddGeoreferenceOptions(command, options);
  command.add_flag("--force", options->force, "Replace a map that is there");
  AddThreads(command, options->threads, "Default: all cores. The map does not depend on it");
  command.callback([options, &action] {
    action = [options]() -> absl::Status {
      ASSIGN_OR_RETURN(const ImportSummary summary, ImportMap(*options));
      std::cout << Describe(summary);
      return absl::OkStatus();
    };
  });
}

void AddBuild(CLI::App& map, Action& action) {
  CLI::App& command = *map.add_subcommand("build", "Make a map from recorded drives");
  const auto options = std::make_shared<BuildOptions>();
  AddName(command, "RECORDING", options->recordings, "PATH",
          "Bags, folder recordings or KITTI drives of one site")
      ->required();
  AddName(command, "--out", options->map, "MAP", "The folder to create")->required();
  AddName(command, "--rig", options->rig, "YAML", "Base frame, body, topics and mounts");
  AddName(command, "--poses", options->poses, "TUM",
          "The base's poses, in place of estimating them: once, or once for each recording")
      ->allow_extra_args(false);
  AddName(command, "--trajectory", options->trajectory, "TUM",
          "Also write the base's pose at every scan");
  CLI::Option* no_gnss = command.add_flag("--no-gnss", options->no_gnss, "Ignore the GNSS fixes");
  CLI::Option* origin = command.add_option_function<std::string>(
      "--origin",
      [options](const std::string& text) { options->origin = ParseOrigin(text).origin; },
      "The map is east-north-up from here. Default: the first good fix");
  origin->type_name("LAT,LON,ALT")->excludes(no_gnss);
  AddName(command, "--extend", options->extend, "MAP",
          "Start from a copy of this map, in its frame, and add what it lacks")
      ->excludes(origin);
  AddName(command, "--picture", options->picture, "PNG", "Default: MAP.png")
      ->check(WrittenAs("PNG", {".svg", ".pdf", ".jpg", ".jpeg"}));
  command.add_flag("--force", options->force, "Replace a map that is at --out");
  AddThreads(command, options->threads, "Default: all cores. The map does not depend on it");
  command.callback([options, &action] {
    if (options->poses.size() > 1 && options->poses.size() != options->recordings.size()) {
      throw CLI::ValidationError("--poses", "give it once, or once for each recording");
    }
    action = [options]() -> absl::Status {
      ASSIGN_OR_RETURN(const std::string report, BuildMap(*options));
      std::cout << report;
      return absl::OkStatus();
    };
  });
}

void AddExport(CLI::App& map, Action& action) {
  CLI::App& command = *map.add_subcommand("export", "Write a layer of a map as a point cloud");
  const auto options = std::make_shared<ExportOptions>();
  CLI::Option* folder = AddName(command, "MAP", options->map, "FOLDER", "A map on disk");
  CLI::Option* server =
      AddName(command, "--server", options->server, "HOST:PORT,...",
              "Or the server to fetch it from. Of several, the first that answers");
  server->check(CheckServers)->excludes(folder);
  AddTls(command, options->tls)->needs(server);
  AddName(command, "--out", options->out, "PATH", "The .pcd or .ply file, or the folder, to write")
      ->check(WrittenAs("PCD or PLY", {".las", ".laz"}))
      ->required();
  const auto format = std::make_shared<std::string>();
  command.add_option("--format", *format, "Default: ply for a name that ends so, otherwise pcd")
      ->check(CLI::IsMember({"pcd", "ply", "autoware"}));
  const auto choose_layer = [options](const std::string& name) {
    options->layer = name == "ground" ? MapLayer::kGround : MapLayer::kVoxels;
  };
  command.add_option_function<std::string>("--layer", choose_layer, "Default: voxels")
      ->check(CLI::IsMember({"voxels", "ground"}));
  command.callback([options, format, &action] {
    if (options->map.empty() && options->server.empty()) {
      throw CLI::RequiredError("MAP or --server");
    }
    if (*format == "autoware") options->format = ExportFormat::kAutoware;
    if (*format == "ply" ||
        (format->empty() && absl::EndsWithIgnoreCase(options->out.string(), ".ply"))) {
      options->format = ExportFormat::kPly;
    }
    action = [options]() -> absl::Status {
      ASSIGN_OR_RETURN(const std::int64_t points, ExportMap(*options));
      std::cerr << "wrote " << points << " points to " << options->out.string() << '\n';
      return absl::OkStatus();
    };
  });
}

CLI::Option* AddDetections(CLI::App& command, ReplayOptions& options) {
  return AddName(command, "--detections", options.detections, "CSV",
                 "Your own detector's boxes, in place of the built-in one's");
}

void AddReplayOptions(CLI::App& command, ReplayOptions& options) {
  AddName(command, "RECORDING", options.recording, "PATH", "A bag, folder recording or KITTI drive")
      ->required();
  AddName(command, "--rig", options.rig, "YAML", "Base frame, body, topics and mounts");
  AddName(command, "--out", options.out, "TUM", "The trajectory to write")->required();
  AddName(command, "--states", options.states, "CSV", "Also write status, bound and twist");
  AddName(command, "--objects", options.objects, "CSV", "Also write the tracks of objects");
  AddDetections(command, options);
  AddThreads(command, options.threads, "Default: 1. The result does not depend on it");
}

CLI::Option* AddInit(CLI::App& command, const std::function<void(const Pose&)>& set) {
  return command
      .add_option_function<std::string>(
          "--init", [set](const std::string& text) { set(ParseStart(text)); },
          "Roughly where the base starts in the map, in metres and degrees")
      ->type_name("X,Y,Z,YAW_DEG");
}

// Returns the two options.
std::array<CLI::Option*, 2> AddStartOptions(CLI::App& command,
                                            const std::shared_ptr<LocalizeOptions>& options) {
  const auto set_area = [options](const std::string& text) {
    options->start_area = ParseArea(text);
  };
  CLI::Option* init = AddInit(command, [options](const Pose& start) { options->start = start; });
  CLI::Option* near = command.add_option_function<std::string>(
      "--near", set_area, "Or a circle in which it starts, with any heading, in metres");
  near->type_name("X,Y,RADIUS")->excludes(init);
  return {init, near};
}

void AddLocalize(CLI::App& app, Action& action) {
  CLI::App& command = *app.add_subcommand("localize", "Localize a recording against a map");
  const auto options = std::make_shared<LocalizeOptions>();
  AddReplayOptions(command, options->replay);
  AddName(command, "--odom", options->replay.odom, "TUM", "Also write the pose that never jumps");
  AddStartOptions(command, options);
  command.footer(
      "Without --init or --near it starts from the pose saved in --state-dir, if there is one,\n"
      "and otherwise searches the whole map, favouring places near the first GNSS fix.");
  CLI::Option* map = AddName(command, "--map", options->map, "MAP", "A map on disk");
  CLI::Option* server = AddName(command, "--server", options->server, "HOST:PORT,...",
                                "Or the server to get tiles from, or several that keep one map");
  CLI::Option* vehicle =
      AddName(command, "--vehicle", options->vehicle, "ID", "The name to report poses under");
  CLI::Option* state_dir = AddName(command, "--state-dir", options->state_dir, "DIR",
                                   "Where to keep the last pose, and a server's tiles");
  server->check(CheckServers)->excludes(map)->needs(vehicle)->needs(state_dir);
  vehicle->check(CheckVehicle)->needs(server);
  AddTls(command, options->tls)->needs(server);
  command
      .add_option_function<int>(
          "--cache-mb", [options](int size) { options->cache_mb = size; },
          "The most that the cache may hold, in MiB. Default: 1024")
      ->type_name("N")
      ->check(CLI::Range(1, kMaxFolderMb).description(""))
      ->needs(server);
  command
      .add_option_function<int>(
          "--outbox-mb", [options](int size) { options->outbox_mb = size; },
          "The most that submaps waiting for upload may take, in MiB. Default: 2048")
      ->type_name("N")
      ->check(CLI::Range(1, kMaxFolderMb).description(""))
      ->needs(server);
  command.callback([options, &action] {
    if (options->map.empty() && options->server.empty()) {
      throw CLI::RequiredError("--map or --server");
    }
    action = [options] { return Localize(*options); };
  });
}

void AddOdometry(CLI::App& app, Action& action) {
  CLI::App& command = *app.add_subcommand("odometry", "Follow a recording without a map");
  const auto options = std::make_shared<ReplayOptions>();
  AddReplayOptions(command, *options);
  command.callback([options, &action] { action = [options] { return RunOdometry(*options); }; });
}

void AddPlay(CLI::App& app, Action& action) {
  CLI::App& command =
      *app.add_subcommand("play", "Feed a recording to pilotage-client in real time");
  const auto options = std::make_shared<PlayOptions>();
  AddName(command, "RECORDING", options->recording, "PATH",
          "A bag, folder recording or KITTI drive")
      ->required();
  AddName(command, "--client", options->client, "HOST:PORT",
          "The daemon's --listen address. Default: 127.0.0.1:7410")
      ->check(CheckAddress);
  AddName(command, "--rig", options->rig, "YAML", "Base frame, body, topics and mounts");
  AddInit(command, [options](const Pose& start) { options->start = start; });
  const auto set_rate = [options](const std::string& text) {
    if (!absl::SimpleAtod(text, &options->rate) ||
        !(options->rate >= 0.01 && options->rate <= 100)) {
      throw CLI::ValidationError("--rate", "give a number from 0.01 to 100");
    }
  };
  command.add_option_function<std::string>("--rate", set_rate, "Times real time. Default: 1")
      ->type_name("R");
  AddName(command, "--out", options->out, "TUM", "Write the poses that the daemon publishes");
  AddName(command, "--states", options->states, "CSV", "Write their status, bound and twist");
  command.callback([options, &action] { action = [options] { return Play(*options); }; });
}

void AddTrack(CLI::App& app, Action& action) {
  CLI::App& command = *app.add_subcommand("track", "Track vehicles and people around a drive");
  const auto options = std::make_shared<LocalizeOptions>();
  const auto poses = std::make_shared<std::filesystem::path>();
  ReplayOptions& replay = options->replay;
  CLI::Option* recording = AddName(command, "RECORDING", replay.recording, "PATH",
                                   "A bag, folder recording or KITTI drive");
  AddName(command, "--rig", replay.rig, "YAML", "Base frame, body, topics and mounts")
      ->needs(recording);
  CLI::Option* detections = AddDetections(command, replay);
  AddName(command, "--poses", *poses, "TUM",
          "The base's trajectory, to track boxes without a recording")
      ->excludes(recording)
      ->needs(detections);
  CLI::Option* map = AddName(command, "--map", options->map, "MAP",
                             "Give the tracks in this map's frame, and not the odometry's")
                         ->needs(recording);
  for (CLI::Option* start : AddStartOptions(command, options)) start->needs(map);
  AddName(command, "--out", replay.objects, "CSV", "The tracks to write")->required();
  AddName(command, "--plot", replay.plot, "FILE", "Also draw them from above, in a PNG file")
      ->check(WrittenAs("PNG", {".svg", ".pdf", ".jpg", ".jpeg"}));
  command.callback([options, poses, &action] {
    if (options->replay.recording.empty() && poses->empty()) {
      throw CLI::RequiredError("RECORDING, or --detections with --poses,");
    }
    action = [options, poses] {
      const ReplayOptions& given = options->replay;
      if (!poses->empty()) return TrackBoxes({given.detections, *poses, given.objects, given.plot});
      return options->map.empty() ? RunOdometry(given) : Localize(*options);
    };
  });
}

}  // namespace

CLI::Validator WrittenAs(const std::string& format, const std::vector<std::string>& others) {
  const auto check = [format, others](const std::string& name) -> std::string {
    for (const std::string& extension : others) {
      if (absl::EndsWithIgnoreCase(name, extension)) {
        return absl::StrCat(
            "only ", format, " is written, not ", extension, "; end the name in .",
            absl::StrReplaceAll(absl::AsciiStrToLower(format), {{" or ", " or ."}}));
      }
    }
    return "";
  };
  return {check, ""};
}

void AddLocalizationCommands(CLI::App& app, Action& action) {
  CLI::App& map = *app.add_subcommand("map", "Import, build, export and look after maps")
                       ->require_subcommand(1);
  AddImport(map, action);
  AddBuild(map, action);
  AddExport(map, action);
  AddLocalize(app, action);
  AddOdometry(app, action);
  AddTrack(app, action);
  AddPlay(app, action);
}

}  // namespace pilotage
