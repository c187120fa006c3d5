#include "tools/demo/demo_report.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

std::string ErrorTable(const std::vector<DemoDrive>& drives) {
  std::string text =
      "\nHorizontal error against the simulator's truth:\n\n"
      "vehicle     driven  mean error  max error  tracked  mean bound  within bound  tiles"
      "  submaps\n";
  for (const DemoDrive& drive : drives) {
    if (drive.fixes.empty()) {
      absl::StrAppend(&text, drive.vehicle, "   never localized\n");
      continue;
    }
    const DriveScore& score = drive.score;
    absl::StrAppendFormat(
        &text, "%-10s %5.0f m %8.1f cm %7.1f cm %6.1f %% %8.1f cm %11.1f %% %6d %8d\n",
        drive.vehicle, score.error.distance_m, 100 * score.error.horizontal_m.mean(),
        100 * score.error.horizontal_m.max(), 100 * drive.score.tracked_share,
        100 * score.protection_m.mean(), 100 * (1 - score.misleading_share), drive.tiles_downloaded,
        drive.submaps.counted);
  }
  return text;
}

const char* KindWord(v1::ChangeKind kind) {
  if (kind == v1::CHANGE_KIND_GROUND) return "ground";
  return kind == v1::CHANGE_KIND_APPEARED ? "appeared" : "vanished";
}

std::string ChangeTable(const v1::ChangeList& list) {
  std::string text =
      "\nChanges that the first three vehicles found, ready to publish:\n\n"
      "kind      x (m)           y (m)           cells  probability  vehicles  seen over\n";
  std::multimap<std::uint32_t, v1::Change, std::greater<>> largest_first;
  for (const v1::Change& change : list.changes()) {
    if (change.state() == v1::Change::STATE_READY) largest_first.emplace(change.cells(), change);
  }
  for (const auto& [cells, change] : largest_first) {
    const v1::Area& area = change.area();
    absl::StrAppendFormat(&text, "%-8s %5.1f to %5.1f  %5.1f to %5.1f %7d %12.3f %9d %6.0f min\n",
                          KindWord(change.kind()), area.min_x(), area.max_x(), area.min_y(),
                          area.max_y(), cells, change.probability(), change.witnesses_size(),
                          (change.last_seen_s() - change.first_seen_s()) / 60);
  }
  return text;
}

// The most that the error changed from one estimate to the next, in the second from `time`.
double LargestStepM(const DemoDrive& drive, TimeNs time) {
  const auto error = [&](std::size_t i) -> Eigen::Vector3d {
    return drive.fixes[i].estimate.map_from_base.translation() - drive.fixes[i].truth.translation();
  };
  double largest = 0;
  for (std::size_t i = 1; i < drive.fixes.size(); ++i) {
    const double after_s = Seconds(drive.fixes[i].estimate.time - time);
    if (after_s >= 0 && after_s < 1) largest = std::max(largest, (error(i) - error(i - 1)).norm());
  }
  return largest;
}

std::string Outcome(const DemoStory& story) {
  std::string text = "\nWhat had truly changed:\n\n";
  for (const TrueChange& change : story.truth) {
    absl::StrAppendFormat(&text, "%s: the new map has %.0f %% of its visible part right\n",
                          change.Describe(), 100 * change.ShareShownBy(story.after));
  }
  const DemoDrive& last = story.drives.back();
  if (!last.updated) return text;
  absl::StrAppendFormat(
      &text, "\n%s got the new tiles %.1f s into its drive. Its pose stepped by %.1f cm at most.\n",
      last.vehicle, Seconds(*last.updated - last.start), 100 * LargestStepM(last, *last.updated));
  return text;
}

}  // namespace

std::string Report(const DemoStory& story) {
  return ErrorTable(story.drives) + ChangeTable(story.changes) + Outcome(story);
}

absl::Status CheckStory(const DemoStory& story) {
  for (const DemoDrive& drive : story.drives) RETURN_IF_ERROR(CheckLocalized(drive));
  for (const TrueChange& change : story.truth) {
    if (change.ShownBy(story.after)) continue;
    return absl::InternalError(absl::StrCat("the map was not refreshed: ", change.Describe()));
  }
  if (story.drives.back().updated) return absl::OkStatus();
  return absl::InternalError(story.drives.back().vehicle + " did not get the new tiles");
}

}  // namespace pilotage
