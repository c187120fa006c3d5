#include "tools/eval/track_frames.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <set>
#include <vector>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/tables/frame_period.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {
namespace {

using Frames = std::span<const ObjectFrame>;

constexpr TimeNs kShortestPeriod = 1'000'000;  // stamps this close may differ by rounding alone
constexpr double kSlower = 1.2;                // as a ratio of periods; less is the same rate

// One side's frames with rows. It has others, without, at its period.
struct Series {
  Frames frames;
  TimeNs period = 0;

  // The first frame at or after `time`.
  Frames::iterator From(TimeNs time) const {
    return std::ranges::lower_bound(frames, time, {}, &ObjectFrame::time);
  }
};

std::optional<TimeNs> PeriodOf(Frames frames) {
  if (frames.size() < 2) return std::nullopt;
  std::vector<TimeNs> gaps;
  for (std::size_t i = 1; i < frames.size(); ++i)
    gaps.push_back(frames[i].time - frames[i - 1].time);
  return std::max(UsualPeriod(gaps), kShortestPeriod);
}

double Ratio(TimeNs a, TimeNs b) { return Seconds(a) / Seconds(b); }

// The stamp of the nearest frame, with rows or without.
TimeNs NearestFrame(const Series& series, TimeNs time) {
  const auto next = series.From(time);
  const bool is_first = next == series.frames.begin();
  const TimeNs origin = is_first ? next->time : std::prev(next)->time;
  if (is_first || next == series.frames.end()) {
    return origin + std::llround(Ratio(time - origin, series.period)) * series.period;
  }
  const TimeNs gap = next->time - origin;
  const TimeNs steps = std::max<TimeNs>(1, std::llround(Ratio(gap, series.period)));
  const TimeNs step = std::llround(Ratio(time - origin, gap / steps));
  return step >= steps ? next->time : origin + step * (gap / steps);
}

// Those of the nearest frame, moved to `time`: towards the frame on the other side if they are in
// it, and otherwise by their velocity.
std::vector<Object> ObjectsAt(const Series& series, TimeNs time) {
  const auto next = series.From(time);
  const ObjectFrame* near = next == series.frames.end() ? nullptr : &*next;
  const ObjectFrame* far = next == series.frames.begin() ? nullptr : &*std::prev(next);
  if (far != nullptr && (near == nullptr || time - far->time < near->time - time))
    std::swap(near, far);
  if (near == nullptr) return {};
  if (near->time == time) return near->objects;
  const bool between =
      far != nullptr && std::abs(Ratio(far->time - near->time, series.period)) < 1.5;
  if (!between && std::abs(time - near->time) > series.period / 2) return {};
  const std::span<const Object> others =
      between ? std::span<const Object>(far->objects) : std::span<const Object>();
  std::vector<Object> objects = near->objects;
  for (Object& object : objects) {
    const auto other = std::ranges::find(others, object.id, &Object::id);
    if (other == others.end()) {
      object.box.centre.head<2>() += Seconds(time - near->time) * object.velocity;
    } else {
      const double share = Ratio(time - near->time, far->time - near->time);
      object.box.centre += share * (other->box.centre - object.box.centre);
      object.velocity += share * (other->velocity - object.velocity);
    }
  }
  return objects;
}

absl::Status CheckOverlap(Frames estimate, Frames truth, TimeNs period) {
  if (estimate.empty() || (estimate.front().time - truth.back().time <= period &&
                           truth.front().time - estimate.back().time <= period)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(absl::StrFormat(
      "they do not overlap in time: the estimate runs from %s to %s s and the truth from %s to %s "
      "s; stamp both in seconds on one clock",
      FormatStamp(estimate.front().time), FormatStamp(estimate.back().time),
      FormatStamp(truth.front().time), FormatStamp(truth.back().time)));
}

}  // namespace

absl::StatusOr<TracksScore> ScoreTracks(Frames estimate, Frames truth, double within_m) {
  const std::optional<TimeNs> estimates_period = PeriodOf(estimate);
  const Series owed{truth, PeriodOf(truth).value_or(estimates_period.value_or(kShortestPeriod))};
  Series offered{estimate, estimates_period.value_or(owed.period)};
  // A few frames that are far apart show misses, and not a lower rate.
  if (estimate.size() <= kGapsThatShowARate) offered.period = std::min(offered.period, owed.period);
  RETURN_IF_ERROR(CheckOverlap(estimate, truth, owed.period));

  const bool slower = Ratio(offered.period, owed.period) > kSlower;
  const Series& pace = slower ? offered : owed;
  std::set<TimeNs> instants;
  for (const Frames frames : {estimate, truth}) {
    for (const ObjectFrame& frame : frames) instants.insert(NearestFrame(pace, frame.time));
  }
  ClearMot mot(within_m);
  for (const TimeNs time : instants) {
    const std::vector<Object> tracks = ObjectsAt(offered, time);
    const std::vector<Object> true_objects = ObjectsAt(owed, time);
    if (!tracks.empty() || !true_objects.empty()) mot.Add(tracks, true_objects);
  }
  return TracksScore{mot.score(), slower};
}

}  // namespace pilotage
