#include "tools/eval/eval_command.h"

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "core/status_macros.h"
#include "storage/format_version.h"
#include "storage/formats/tables/tracks_file.h"
#include "tools/commands/output_paths.h"
#include "tools/eval/error_plot.h"
#include "tools/eval/track_report.h"
#include "tools/eval/trajectory_error.h"

namespace pilotage {
namespace {

struct Figure {
  const char* key;
  const char* label;
  ErrorStatistics TrajectoryError::*statistics;
};

constexpr Figure kAbsolute[] = {
    {"position_m", "position, 3D (m)", &TrajectoryError::position_m},
    {"horizontal_m", "horizontal (m)", &TrajectoryError::horizontal_m},
    {"lateral_m", "lateral (m)", &TrajectoryError::lateral_m},
    {"longitudinal_m", "longitudinal (m)", &TrajectoryError::longitudinal_m},
    {"height_m", "height (m)", &TrajectoryError::height_m},
    {"yaw_deg", "yaw (degrees)", &TrajectoryError::yaw_deg},
};
constexpr Figure kRelative[] = {
    {"translation_m", "translation (m)", &TrajectoryError::relative_translation_m},
    {"rotation_deg", "rotation (degrees)", &TrajectoryError::relative_rotation_deg},
};

struct Report {
  TrajectoryError error;
  std::size_t estimate_rows = 0;
  std::size_t truth_rows = 0;
  bool aligned = false;
};

std::string Table(const std::string& heading, std::span<const Figure> figures,
                  const TrajectoryError& error) {
  std::string text = absl::StrFormat("\n%-26s %10s %10s %10s\n", heading, "RMSE", "mean", "max");
  for (const Figure& figure : figures) {
    const ErrorStatistics& each = error.*figure.statistics;
    absl::StrAppendFormat(&text, "  %-24s %10.5f %10.5f %10.5f\n", figure.label, each.rmse(),
                          each.mean(), each.max());
  }
  return text;
}

std::string Text(const Report& report) {
  const TrajectoryError& error = report.error;
  const std::string relative = absl::StrCat("Relative error over ", kRelativeLengthM, " m");
  return absl::StrCat(
      absl::StrFormat(
          "Compared %d poses over %.1f m, %s. The estimate has %d rows, the truth %d.\n",
          error.position_m.count(), error.distance_m, report.aligned ? "aligned" : "not aligned",
          report.estimate_rows, report.truth_rows),
      Table("Absolute error", kAbsolute, error),
      error.relative_translation_m.count() > 0
          ? Table(relative, kRelative, error)
          : absl::StrCat("\n", relative, ": none, as the estimate's track is too short.\n"));
}

std::string JsonMembers(std::span<const Figure> figures, const TrajectoryError& error) {
  return absl::StrJoin(figures, ",\n", [&](std::string* text, const Figure& figure) {
    const ErrorStatistics& each = error.*figure.statistics;
    absl::StrAppendFormat(text, R"(    "%s": {"rmse": %.9g, "mean": %.9g, "max": %.9g})",
                          figure.key, each.rmse(), each.mean(), each.max());
  });
}

std::string Json(const Report& report) {
  const TrajectoryError& error = report.error;
  std::string relative = "null";
  if (error.relative_translation_m.count() > 0) {
    relative =
        absl::StrFormat("{\n    \"length_m\": %g,\n    \"pieces\": %d,\n%s\n  }", kRelativeLengthM,
                        error.relative_translation_m.count(), JsonMembers(kRelative, error));
  }
  return absl::StrFormat(R"({
  "poses": %d,
  "estimate_rows": %d,
  "truth_rows": %d,
  "distance_m": %.9g,
  "aligned": %s,
  "absolute": {
%s
  },
  "relative": %s
}
)",
                         error.position_m.count(), report.estimate_rows, report.truth_rows,
                         error.distance_m, report.aligned ? "true" : "false",
                         JsonMembers(kAbsolute, error), relative);
}

absl::StatusOr<std::vector<PosePair>> Compare(const Trajectory& estimate, const Trajectory& truth,
                                              bool align) {
  ASSIGN_OR_RETURN(std::vector<PosePair> pairs, PairPoses(estimate, truth));
  if (align) RETURN_IF_ERROR(AlignEstimates(pairs));
  return pairs;
}

absl::StatusOr<std::string> ReportOnTrajectories(const EvalOptions& options) {
  RETURN_IF_ERROR(CheckApart(options.plot, {options.estimate, options.truth}));
  ASSIGN_OR_RETURN(const Trajectory estimate, ReadTrajectory(options.estimate));
  ASSIGN_OR_RETURN(const Trajectory truth, ReadTrajectory(options.truth));
  if (options.within_m) {
    return absl::InvalidArgumentError(
        "--within is for tracks, and these are trajectories; leave it out");
  }
  const absl::StatusOr<std::vector<PosePair>> pairs = Compare(estimate, truth, options.align);
  if (!pairs.ok()) {
    return About(options.estimate.string() + " and " + options.truth.string(), pairs.status());
  }
  const Report report{MeasureError(*pairs), estimate.poses.size(), truth.poses.size(),
                      options.align};
  if (!options.plot.empty()) {
    const std::string title =
        absl::StrFormat("%s against %s%s: horizontal error %.3f m RMS, %.3f m at most",
                        options.estimate.filename().string(), options.truth.filename().string(),
                        options.align ? ", aligned" : "", report.error.horizontal_m.rmse(),
                        report.error.horizontal_m.max());
    RETURN_IF_ERROR(PlotErrors(*pairs, truth.has_stamps, title).WritePng(options.plot));
  }
  return options.json ? Json(report) : Text(report);
}

}  // namespace

absl::Status RunEval(const EvalOptions& options, std::ostream& out) {
  const bool has_tracks = IsTracksFile(options.estimate) || IsTracksFile(options.truth);
  ASSIGN_OR_RETURN(const std::string report,
                   has_tracks ? ReportOnTracks(options) : ReportOnTrajectories(options));
  out << report << std::flush;
  return out ? absl::OkStatus() : absl::UnavailableError("cannot write the results");
}

}  // namespace pilotage
