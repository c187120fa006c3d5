#include "tools/eval/track_report.h"

#include <optional>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/format_version.h"
#include "storage/formats/input_file.h"
#include "tools/commands/console.h"
#include "tools/eval/track_frames.h"

namespace pilotage {
namespace {

struct Figure {
  const char* key;
  const char* label;
  std::optional<double> value;
  int decimals = 0;
};

std::vector<Figure> Figures(const MotScore& score, const Tracks& estimate, const Tracks& truth) {
  const bool speeds = estimate.has_velocity && truth.has_velocity;
  const bool states = estimate.has_moving && truth.has_moving;
  return {
      {"mota", "MOTA", score.mota(), 4},
      {"motp_m", "MOTP (m)", score.motp_m(), 4},
      {"recall", "recall", score.recall(), 4},
      {"speed_error_mps", "speed error (m/s)", speeds ? score.mean_speed_error_mps() : std::nullopt,
       4},
      {"right_motion_states", "right motion states",
       states ? score.right_state_share() : std::nullopt, 4},
      {"true_objects", "true objects", static_cast<double>(score.owed())},
      {"misses", "misses", static_cast<double>(score.misses)},
      {"false_tracks", "false tracks", static_cast<double>(score.false_tracks)},
      {"id_switches", "id switches", static_cast<double>(score.switches)},
  };
}

std::string Text(const TracksScore& score, double within_m, const std::vector<Figure>& figures) {
  std::string text = absl::StrFormat(
      "Compared %d frames at the %s rate, pairing within %g m. Counts are summed over them.\n\n",
      score.mot.frames, score.at_estimates_frames ? "estimate's lower" : "truth's", within_m);
  for (const Figure& figure : figures) {
    if (!figure.value) continue;
    absl::StrAppendFormat(&text, "  %-24s %10.*f\n", figure.label, figure.decimals, *figure.value);
  }
  return text;
}

std::string Json(const TracksScore& score, double within_m, const std::vector<Figure>& figures) {
  std::string text =
      absl::StrFormat("{\n  \"frames\": %d,\n  \"frames_of\": \"%s\",\n  \"within_m\": %.9g",
                      score.mot.frames, score.at_estimates_frames ? "estimate" : "truth", within_m);
  for (const Figure& figure : figures) {
    absl::StrAppendFormat(&text, ",\n  \"%s\": %s", figure.key,
                          figure.value ? absl::StrFormat("%.9g", *figure.value) : "null");
  }
  return text + "\n}\n";
}

}  // namespace

absl::StatusOr<std::string> ReportOnTracks(const EvalOptions& options) {
  if (options.align || !options.plot.empty()) {
    return absl::InvalidArgumentError(
        "--align and --plot are for trajectories, and these are tracks; leave them out");
  }
  ASSIGN_OR_RETURN(const Tracks estimate, ReadTracks(options.estimate));
  ASSIGN_OR_RETURN(const Tracks truth, ReadTracks(options.truth));
  if (truth.frames.empty()) return BadFile(options.truth, "it holds no objects to score against");
  const double within_m = options.within_m.value_or(kDefaultWithinM);
  const absl::StatusOr<TracksScore> score = ScoreTracks(estimate.frames, truth.frames, within_m);
  if (!score.ok()) {
    return About(options.estimate.string() + " and " + options.truth.string(), score.status());
  }
  if (estimate.frames.empty()) {
    Warn(options.estimate.string() + ": it holds no tracks");
  } else if (score->mot.pairs == 0) {
    Warn("no track comes near a true object; check that both files are in the same map frame");
  }
  const std::vector<Figure> figures = Figures(score->mot, estimate, truth);
  return options.json ? Json(*score, within_m, figures) : Text(*score, within_m, figures);
}

}  // namespace pilotage
