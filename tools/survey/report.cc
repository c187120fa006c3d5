#include "tools/survey/report.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

#include <absl/strings/str_format.h>

namespace pilotage::survey {
namespace {

constexpr double kShortestWeakM = 10;  // the wheels carry a vehicle over less
constexpr std::size_t kMaxListed = 20;

std::string Row(const char* label, const std::string& text) {
  return absl::StrFormat("%-*s%s\n", kLabelWidth, label, text);
}

std::string DescribeDrives(const Findings& findings) {
  double length_m = 0;
  double duration_s = 0;
  for (const Path& path : findings.solution.paths) {
    duration_s += Seconds(path.points.back().time - path.points.front().time);
    Eigen::Vector3d last = path.points.front().world_from_base.translation();
    for (const Path::Point& point : path.points) {
      const double step_m = (point.world_from_base.translation() - last).norm();
      if (step_m < 1) continue;
      length_m += step_m;
      last = point.world_from_base.translation();
    }
  }
  return absl::StrFormat("%d, with %.0f m in %.0f s and %d sweeps", findings.solution.paths.size(),
                         length_m, duration_s, findings.sweeps);
}

std::string DescribeLoops(const std::vector<Loop>& loops) {
  if (loops.empty()) return "none found; end a drive on a way that it has already taken";
  std::map<LoopVerdict, int> counts;
  for (const Loop& loop : loops) ++counts[loop.verdict];
  const int accepted = counts[LoopVerdict::kAccepted];
  counts.erase(LoopVerdict::kAccepted);
  std::string text =
      absl::StrFormat("%d accepted, %d rejected", accepted, std::ssize(loops) - accepted);
  for (const auto& [verdict, count] : counts) {
    absl::StrAppendFormat(&text, "; %s: %d", Describe(verdict), count);
  }
  return text;
}

std::string DescribeFixes(const std::vector<FixResidual>& fixes) {
  std::int64_t used = 0;
  Eigen::Vector3d squares = Eigen::Vector3d::Zero();
  for (const FixResidual& fix : fixes) {
    if (!fix.used) continue;
    ++used;
    squares += fix.residual.cwiseAbs2();
  }
  if (used == 0) return "not used";
  squares /= static_cast<double>(used);
  return absl::StrFormat(
      "%d fixes used, %d thrown out; residuals %.3f m across and %.3f m in height, RMS", used,
      std::ssize(fixes) - used, std::sqrt(squares.x() + squares.y()), std::sqrt(squares.z()));
}

std::string DescribeThickness(const Thicknesses& thicknesses) {
  const std::optional<int> median = thicknesses.QuantileMm(0.5);
  if (!median) return "none";
  return absl::StrFormat("median %d mm, 90 %% within %d mm", *median, *thicknesses.QuantileMm(0.9));
}

std::string DescribeHold(const Findings& findings) {
  std::map<Hold, double> lengths_m;
  for (const Stretch& stretch : findings.stretches) lengths_m[stretch.hold] += stretch.length_m();
  std::string text = Row(
      "hold", absl::StrFormat("%.0f m by poles or walls, %.0f m by paint only, %.0f m too little",
                              lengths_m[Hold::kStructure], lengths_m[Hold::kPaintOnly],
                              lengths_m[Hold::kTooLittle]));
  const std::vector<const Stretch*> weak = WeakStretches(findings);
  for (std::size_t i = 0; i < std::min(weak.size(), kMaxListed); ++i) {
    const auto place = [](const Eigen::Vector2d& at) {
      return absl::StrFormat("(%d, %d)", std::lround(at.x()), std::lround(at.y()));
    };
    const Stretch& stretch = *weak[i];
    text +=
        Row("", absl::StrFormat(
                    "%d. %s for %.0f m, from %s to %s: put a pillar %sbeside %s", i + 1,
                    stretch.hold == Hold::kTooLittle ? "too little" : "paint only",
                    stretch.length_m(), place(stretch.places.front()), place(stretch.places.back()),
                    stretch.length_m() > 40 ? "every 35 m, one " : "", place(stretch.middle())));
  }
  if (weak.size() > kMaxListed) {
    text += Row("", absl::StrFormat("and %d more in the picture", weak.size() - kMaxListed));
  }
  return text;
}

}  // namespace

std::vector<const Stretch*> WeakStretches(const Findings& findings) {
  std::vector<const Stretch*> weak;
  for (const Stretch& stretch : findings.stretches) {
    if (stretch.hold != Hold::kStructure && stretch.length_m() >= kShortestWeakM) {
      weak.push_back(&stretch);
    }
  }
  std::sort(weak.begin(), weak.end(), [](const Stretch* a, const Stretch* b) {
    return std::tuple(a->hold, b->places.size(), a) < std::tuple(b->hold, a->places.size(), b);
  });
  return weak;
}

std::string Report(const Findings& findings) {
  const GraphSolution& solution = findings.solution;
  const MapReview& review = findings.review;
  std::string text = Row("drives", DescribeDrives(findings));
  text += Row("coverage", absl::StrFormat("%.0f square metres of ground in %d tiles, with %d "
                                          "voxels and %d poles",
                                          review.ground_m2(), review.tiles().size(),
                                          review.voxels(), review.poles()));
  text += Row("removed", absl::StrFormat("%d tracks of vehicles and people, and %.2f %% of the "
                                         "other points as seen through",
                                         findings.movables, 100 * findings.seen_through_share));
  if (findings.poses_given) {
    text += Row("poses", "as given");
  } else {
    text += Row("loops", DescribeLoops(solution.loops));
    text += Row("GNSS", DescribeFixes(solution.fixes));
  }
  text += Row("thickness", "walls: " + DescribeThickness(review.walls()) +
                               "; ground: " + DescribeThickness(review.floors()));
  text += DescribeHold(findings);
  return text +
         Row("georeference", solution.georeference ? Describe(*solution.georeference) : "none");
}

}  // namespace pilotage::survey
