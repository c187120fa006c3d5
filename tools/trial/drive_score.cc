#include "tools/trial/drive_score.h"

#include <algorithm>
#include <vector>

namespace pilotage {

DriveScore ScoreDrive(std::span<const JudgedEstimate> drive) {
  DriveScore score;
  std::vector<PosePair> offered;
  for (const JudgedEstimate& judged : drive) {
    const Estimate& estimate = judged.estimate;
    if (estimate.status == TrackingStatus::kTracking) {
      score.tracked_share += 1;
      score.first_fix_s =
          std::min(score.first_fix_s, Seconds(estimate.time - drive.front().estimate.time));
    }
    if (!judged.offered()) continue;
    offered.push_back(judged.pair());
    score.protection_m.Add(estimate.protection_m);
    if (!(ErrorOf(judged.pair()).horizontal_m() <= estimate.protection_m)) {
      score.misleading_share += 1;
    }
  }
  score.tracked_share /= std::max(1.0, static_cast<double>(drive.size()));
  score.misleading_share /= std::max(1.0, static_cast<double>(offered.size()));
  score.error = MeasureError(offered);
  return score;
}

ErrorStatistics MeasureMotionError(std::span<const JudgedEstimate> drive) {
  std::vector<PosePair> pairs;
  pairs.reserve(drive.size());
  for (const JudgedEstimate& judged : drive) pairs.push_back(judged.pair());
  return MeasureError(pairs).relative_translation_m;
}

}  // namespace pilotage
