#include "tools/inspect/inspect.h"

#include <algorithm>
#include <system_error>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>

#include "core/status_macros.h"
#include "storage/format_version.h"
#include "storage/formats/cloud_file.h"
#include "storage/formats/input_file.h"
#include "storage/formats/message_log.h"
#include "storage/formats/trajectory_file.h"
#include "tools/inspect/report.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

absl::StatusOr<Report> InspectTrajectory(const fs::path& path) {
  ASSIGN_OR_RETURN(const Trajectory trajectory, ReadTrajectory(path));
  const std::vector<StampedPose>& poses = trajectory.poses;
  Eigen::AlignedBox3d bounds(poses.front().pose.translation());
  double length_m = 0;
  double gap_s = 0;
  for (std::size_t i = 1; i < poses.size(); ++i) {
    bounds.extend(poses[i].pose.translation());
    length_m += (poses[i].pose.translation() - poses[i - 1].pose.translation()).norm();
    gap_s = std::max(gap_s, Seconds(poses[i].time) - Seconds(poses[i - 1].time));
  }
  Report report;
  report.facts = {{"kind", "trajectory"}, {"poses", poses.size()}, {"length_m", Rounded(length_m)}};
  if (trajectory.has_stamps) {
    report.facts["start_s"] = FormatStamp(poses.front().time);
    report.facts["duration_s"] = Rounded(Seconds(poses.back().time) - Seconds(poses.front().time));
    report.facts["longest_gap_s"] = Rounded(gap_s);
  }
  AddBounds(bounds, report.facts);
  return report;
}

// Rosbag2's metadata stands for its folder. Any other is taken for Autoware's.
absl::StatusOr<Report> InspectYaml(const fs::path& path, const RigConfig& config) {
  const fs::path folder = path.has_parent_path() ? path.parent_path() : ".";
  if (path.filename() == "metadata.yaml") return InspectRecording(folder, config);
  if (path.stem().string().ends_with("pointcloud_map_metadata")) {
    return BadFile(path,
                   "it only lists the tiles of an Autoware map; name the folder that holds them");
  }
  ASSIGN_OR_RETURN(const std::optional<Georeference> georeference, ReadAutowareProjection(path));
  Report report;
  report.facts = {{"kind", "Autoware projection"},
                  {"georeference", georeference ? Json(Describe(*georeference)) : Json()}};
  return report;
}

absl::StatusOr<Report> InspectFile(const fs::path& path, const RigConfig& config) {
  ASSIGN_OR_RETURN(const InputFile file,
                   InputFile::Open(path, "a recording, a point cloud or a trajectory"));
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view start,
                   file.Read(0, std::min<std::uint64_t>(file.size(), 64), buffer));
  const std::string extension = absl::AsciiStrToLower(path.extension().string());
  const auto is_one_of = [&](std::initializer_list<const char*> endings) {
    return std::find(endings.begin(), endings.end(), extension) != endings.end();
  };
  if (StartsLikeCloud(start) || is_one_of({".pcd", ".ply", ".las"})) return InspectClouds(path);
  if (is_one_of({".yaml", ".yml"})) return InspectYaml(path, config);
  if (is_one_of({".tum", ".txt", ".csv"})) return InspectTrajectory(path);
  if (is_one_of({".bag", ".mcap", ".db3", ".active", ".zstd"}))
    return InspectRecording(path, config);
  if (start.starts_with(std::string_view("\0\1\0\0", 4))) {
    return file.Error(
        "it looks like one ROS 2 message in CDR, without topic or type, and is not a recording; "
        "record such messages with `ros2 bag record`");
  }
  return file.WrongFormat();
}

absl::StatusOr<Report> Inspect(const fs::path& path, const RigConfig& config) {
  std::error_code ignored;
  if (IsMessageLog(path)) return InspectRecording(path, config);
  if (!fs::is_directory(path, ignored)) return InspectFile(path, config);
  if (fs::exists(path / kFormatFileName, ignored)) return InspectMap(path);
  const bool clouds =
      !fs::exists(path / "scans", ignored) && !absl::IsNotFound(ListClouds(path).status());
  return clouds ? InspectClouds(path) : InspectRecording(path, config);
}

std::string TextOf(const Json& value) {
  if (value.is_null()) return "-";
  if (value.is_string()) return value.get<std::string>();
  if (value.is_number_float()) return absl::StrFormat("%.12g", value.get<double>());
  if (!value.is_array()) return value.dump();
  std::string text;
  for (const Json& each : value)
    text += (text.empty() ? "" : each.is_number() ? " to " : ", ") + TextOf(each);
  return text.empty() ? "-" : text;
}

// "longest_gap_s" reads "longest gap (s)".
std::string LabelOf(std::string key) {
  for (const auto& [suffix, unit] :
       {std::pair<std::string_view, const char*>("_m", " (m)"), {"_s", " (s)"}, {"_hz", " (Hz)"}}) {
    if (key.ends_with(suffix)) key.replace(key.size() - suffix.size(), suffix.size(), unit);
  }
  return absl::StrReplaceAll(key, {{"_", " "}});
}

void PrintColumns(const std::vector<std::vector<std::string>>& rows, std::ostream& out) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  for (const auto& row : rows) {
    for (std::size_t i = 0; i + 1 < row.size(); ++i)
      out << row[i] << std::string(widths[i] + 2 - row[i].size(), ' ');
    out << row.back() << '\n';
  }
}

bool IsTable(const Json& value) {
  return value.is_array() && !value.empty() && value[0].is_object();
}

void PrintText(const Report& report, std::ostream& out) {
  std::vector<std::vector<std::string>> facts;
  for (const auto& [key, value] : report.facts.items()) {
    if (!IsTable(value)) facts.push_back({LabelOf(key), TextOf(value)});
  }
  PrintColumns(facts, out);
  for (const Json& table : report.facts) {
    if (!IsTable(table)) continue;
    std::vector<std::vector<std::string>> rows(1);
    for (const auto& [key, value] : table[0].items()) rows[0].push_back(LabelOf(key));
    for (const Json& row : table) {
      rows.emplace_back();
      for (const Json& value : row) rows.back().push_back(TextOf(value));
    }
    PrintColumns(rows, out << '\n');
  }
  if (!report.notes.empty()) out << "\nFound:\n";
  for (const std::string& note : report.notes) out << "  " << note << '\n';
  out << (report.problems.empty() ? "\nNo problems seen.\n" : "\nProblems:\n");
  for (const std::string& problem : report.problems) out << "  " << problem << '\n';
  if (!report.rig.empty()) out << "\n# A rig file to start from:\n" << report.rig;
}

}  // namespace

absl::Status RunInspect(const InspectOptions& options, std::ostream& out) {
  RigConfig config;
  if (!options.rig.empty()) {
    ASSIGN_OR_RETURN(config, ReadRigFile(options.rig));
  }
  ASSIGN_OR_RETURN(Report report, Inspect(options.path, config));
  if (!options.json) {
    PrintText(report, out);
    return absl::OkStatus();
  }
  report.facts["notes"] = report.notes;
  report.facts["problems"] = report.problems;
  if (!report.rig.empty()) report.facts["rig"] = report.rig;
  out << report.facts.dump(2, ' ', false, Json::error_handler_t::replace) << '\n';
  return absl::OkStatus();
}

}  // namespace pilotage
