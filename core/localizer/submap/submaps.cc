#include "core/localizer/submap/submaps.h"

#include <algorithm>

#include "core/localizer/submap/submap_match.h"

namespace pilotage {
namespace {

// A submap begins after each such stretch, and is retired after two.
constexpr double kStretchM = 15;
// A keyframe counts for at least this, so that turning on the spot retires submaps too.
constexpr double kLeastStepM = 0.5;
// The rings of fewer sweeps are too far apart to be a picture of the ground.
constexpr int kMinSweeps = 4;

}  // namespace

Submaps::Submaps(bool use_intensity) : use_intensity_(use_intensity) {}
Submaps::Submaps(Submaps&&) noexcept = default;
Submaps& Submaps::operator=(Submaps&&) noexcept = default;
Submaps::~Submaps() = default;

std::size_t Submaps::bytes() const {
  std::size_t total = 0;
  for (const auto& submap : active_) total += submap->bytes();
  return total;
}

void Submaps::Clear() { active_.clear(); }

void Submaps::Insert(const Cloud& cloud, const Pose& local_from_cloud) {
  const Eigen::Vector2d place = local_from_cloud.translation().head<2>();
  progress_m_ += std::max(kLeastStepM, (place - last_place_).norm());
  last_place_ = place;
  if (empty() || progress_m_ >= kStretchM) {
    if (active_.size() == 2) active_.erase(active_.begin());
    active_.push_back(std::make_unique<Submap>(place));
    progress_m_ = 0;
  }
  const PlanView view = ViewFromAbove(cloud, local_from_cloud.linear(), ViewPurpose::kInsertion);
  for (const auto& submap : active_) submap->Insert(view, place);
}

PoseInformation Submaps::Match(const Cloud& cloud, const Pose& local_from_cloud,
                               const Reach& reach) const {
  if (empty() || active_.front()->sweeps() < kMinSweeps) return {};
  PlanView view = ViewFromAbove(cloud, local_from_cloud.linear(), ViewPurpose::kMatching);
  if (!use_intensity_) {
    for (PlanView::Level& level : view.levels) level.ground.clear();
  }
  return MatchSubmap(*active_.front(), view, local_from_cloud.translation().head<2>(), reach);
}

}  // namespace pilotage
