#include "core/survey/landmarks.h"

#include <algorithm>
#include <array>
#include <optional>

namespace pilotage::survey {
namespace {

constexpr std::array<double, 2> kVoxelSizesM = {2, 1};
constexpr std::size_t kMinPatches = 8;
constexpr float kMaxKeptPatches = 400;
constexpr float kMaxThicknessM = 0.04F;
constexpr float kMinFlatness = 0.2F;
constexpr double kRangeSigmaM = 0.02;
constexpr double kFloorSigmaM = 0.004;
constexpr double kFurthestM = 80;
constexpr double kKernelSigmas = 2.5;

constexpr double kSamePoleM = 0.4;
constexpr std::size_t kMinPoleRows = 10;
constexpr double kMaxPoleSigmas = 2.5;  // as the root mean square of its rows

double Cauchy(double squared_sigmas) { return 1 / (1 + squared_sigmas / Square(kKernelSigmas)); }

Vector6d ByPose(const Eigen::Vector3d& lever, const Eigen::Vector3d& normal) {
  return (Vector6d() << normal, lever.cross(normal)).finished();
}

struct InVoxel {
  std::uint64_t key;
  Eigen::Vector3f place;
};

InVoxel Locate(const Eigen::Vector3d& place, std::size_t level) {
  // Shifted, so that the ground at the start is not cut by a boundary.
  const Eigen::Array3d scaled = (place.array() + 0.63) / kVoxelSizesM[level];
  const Eigen::Array3d whole = scaled.floor();
  std::uint64_t key = level;
  for (const double index : whole) {
    key = key << 21U | (static_cast<std::uint64_t>(std::llround(index)) & 0x1FFFFFU);
  }
  return {key, ((scaled - whole) * kVoxelSizesM[level]).cast<float>()};
}

struct Member {
  const PlacedSlice* slice;
  const Slice::Patch* patch;
  Eigen::Vector3d lever;  // from the body, along the world's axes
  Eigen::Vector3f in_voxel = Eigen::Vector3f::Zero();
};

struct Voxel {
  std::uint64_t key;
  std::vector<Member> members;
};

std::vector<Voxel> Gather(const std::vector<Member>& members, std::size_t level) {
  std::vector<Voxel> voxels;
  absl::flat_hash_map<std::uint64_t, std::size_t> indices;
  for (Member member : members) {
    const auto [key, place] =
        Locate(member.slice->world_from_body.translation() + member.lever, level);
    const auto [entry, is_new] = indices.try_emplace(key, voxels.size());
    if (is_new) voxels.push_back({key, {}});
    member.in_voxel = place;
    voxels[entry->second].members.push_back(member);
  }
  return voxels;
}

// Its parameters are its tilts about its centre, and its shift along the normal.
struct Plane {
  Eigen::Vector3d centre;
  Eigen::Matrix3d axes;  // the normal first
  double variance;
  double weight;
};

std::optional<Plane> FitPlane(const Voxel& voxel, Moments moments, std::size_t level) {
  for (const Member& member : voxel.members) moments.Add(member.in_voxel);
  const auto [variances, axes] = Decompose(moments.Covariance());
  const float flatness = (variances[1] - variances[0]) / variances[2];  // equation 14
  if (!(variances[0] < Square(kMaxThicknessM) && flatness > kMinFlatness &&
        variances[1] > Square(0.1 * kVoxelSizesM[level]))) {
    return std::nullopt;
  }
  // Equation 16's density is in the number of its rows.
  return Plane{moments.Mean().cast<double>(), axes.cast<double>(), variances[0], flatness};
}

void FillRows(const Voxel& voxel, const Plane& plane, std::vector<LandmarkRow>& rows) {
  const Eigen::Vector3d normal = plane.axes.col(0);
  rows.clear();
  for (const auto& [slice, patch, lever, in_voxel] : voxel.members) {
    if (patch->cell.VarianceAlong(normal.cast<float>()) > Square(kMaxThicknessM)) continue;
    const Eigen::Vector3d local = plane.axes.transpose() * (in_voxel.cast<double>() - plane.centre);
    const Eigen::Vector3d ray = lever - slice->world_from_body.linear() * slice->slice->lidar;
    // Equation 10: the spot of a beam widens with range and slant.
    const double spot =
        std::abs(normal.dot(ray)) / ray.norm() * (1 - ray.squaredNorm() / Square(kFurthestM));
    const double variance =
        Square(kRangeSigmaM) / patch->cell.count + plane.variance + Square(kFloorSigmaM);
    rows.push_back({slice->pose,
                    ByPose(lever, normal),
                    {local.y(), local.z(), -1},
                    local.x(),
                    plane.weight * spot * Cauchy(Square(local.x()) / variance) / variance});
  }
}

// The kept returns count as much as the window's do.
LandmarkPrior PriorOf(const Moments& kept, const Plane& plane,
                      const std::vector<LandmarkRow>& rows) {
  LandmarkPrior prior;
  if (kept.count == 0) return prior;
  double weight = 0;
  for (const LandmarkRow& row : rows) weight += row.weight;
  weight *= kept.count / static_cast<double>(rows.size());
  const Eigen::Vector3d mean = plane.axes.transpose() * (kept.Mean().cast<double>() - plane.centre);
  const Eigen::Matrix3d spread =
      plane.axes.transpose() * kept.Covariance().cast<double>() * plane.axes;
  const Eigen::Vector3d by_plane(mean.y(), mean.z(), -1);
  prior.hessian = by_plane * by_plane.transpose();
  prior.hessian.topLeftCorner<2, 2>() += spread.bottomRightCorner<2, 2>();
  prior.gradient = by_plane * mean.x();
  prior.gradient.head<2>() += spread.col(0).tail<2>();
  prior.hessian *= weight;
  prior.gradient *= weight;
  return prior;
}

// The pole that it lies near, which may be a new one.
std::size_t PoleAt(const Eigen::Vector2d& place, std::vector<PoleMap::Pole>& poles) {
  const auto found = std::ranges::find_if(poles, [&](const PoleMap::Pole& pole) {
    return (pole.origin - place).squaredNorm() < Square(kSamePoleM);
  });
  if (found != poles.end()) return found - poles.begin();
  PoleMap::Pole& pole = poles.emplace_back();
  pole.origin = place;
  pole.prior.hessian(2, 2) = 1 / Square(0.15);
  return poles.size() - 1;
}

// With the pole's parameters at 0.
std::array<LandmarkRow, 2> PoleRows(const PlacedSlice& at, const Eigen::Vector3d& seen,
                                    const PoleMap::Pole& pole) {
  const Eigen::Vector3d lever = at.world_from_body.linear() * seen;
  const Eigen::Vector2d ray = (at.world_from_body.linear() * (seen - at.slice->lidar)).head<2>();
  const Eigen::Vector2d off = (at.world_from_body.translation() + lever).head<2>() - pole.origin;
  std::array<LandmarkRow, 2> rows;
  for (const int axis : {0, 1}) {
    const Eigen::Vector3d way = Eigen::Vector3d::Unit(axis);
    rows[axis] = {at.pose,
                  ByPose(lever, way),
                  {-way.x(), -way.y(), ray.normalized()[axis]},
                  off[axis],
                  1 / Square(0.006 + 0.0008 * ray.norm())};
  }
  return rows;
}

void Take(const LandmarkRow& row, LandmarkPrior& sums) {
  sums.hessian.noalias() += row.weight * row.by_landmark * row.by_landmark.transpose();
  sums.gradient += row.weight * row.residual * row.by_landmark;
}

}  // namespace

void PlaneMap::AddTo(Window& window, std::span<const PlacedSlice> slices) const {
  std::vector<Member> members;
  for (const PlacedSlice& slice : slices) {
    for (const Slice::Patch& patch : slice.slice->patches) {
      members.push_back(
          {&slice, &patch, slice.world_from_body.linear() * patch.place.cast<double>()});
    }
  }
  std::vector<LandmarkRow> rows;
  for (std::size_t level = 0; level < kVoxelSizesM.size(); ++level) {
    const std::vector<Voxel> voxels = Gather(members, level);
    members.clear();
    for (const Voxel& voxel : voxels) {
      if (voxel.members.size() < kMinPatches) continue;
      const auto found = kept_.find(voxel.key);
      const Moments kept = found == kept_.end() ? Moments() : found->second.moments;
      const std::optional<Plane> plane = FitPlane(voxel, kept, level);
      if (!plane) {
        members.insert(members.end(), voxel.members.begin(), voxel.members.end());
        continue;
      }
      FillRows(voxel, *plane, rows);
      if (rows.size() >= kMinPatches) window.Add(rows, PriorOf(kept, *plane, rows));
    }
  }
}

void PlaneMap::Keep(const Slice& slice, const Pose& world_from_body) {
  for (const Slice::Patch& patch : slice.patches) {
    for (std::size_t level = 0; level < kVoxelSizesM.size(); ++level) {
      const auto [key, place] = Locate(world_from_body * patch.place.cast<double>(), level);
      Kept& kept = kept_[key];
      if (kept.moments.count < kMaxKeptPatches) kept.moments.Add(place);
      kept.time = slice.time;
    }
  }
}

void PlaneMap::ForgetBefore(TimeNs time) {
  absl::erase_if(kept_, [&](const auto& entry) { return entry.second.time < time; });
}

void PoleMap::AddTo(Window& window, std::span<const PlacedSlice> slices) const {
  std::vector<Pole> poles = kept_;
  std::vector<std::vector<LandmarkRow>> rows_of;
  for (const PlacedSlice& at : slices) {
    for (const Eigen::Vector3d& seen : at.slice->poles) {
      const std::size_t index = PoleAt((at.world_from_body * seen).head<2>(), poles);
      rows_of.resize(poles.size());
      for (const LandmarkRow& row : PoleRows(at, seen, poles[index])) rows_of[index].push_back(row);
    }
  }
  for (std::size_t index = 0; index < rows_of.size(); ++index) {
    std::vector<LandmarkRow>& rows = rows_of[index];
    if (rows.size() < kMinPoleRows) continue;
    LandmarkPrior prior = poles[index].prior;
    LandmarkPrior all = prior;
    for (const LandmarkRow& row : rows) Take(row, all);
    const Eigen::Vector3d fitted = -all.hessian.inverse() * all.gradient;
    prior.gradient += prior.hessian * fitted;
    double squares = 0;
    for (LandmarkRow& row : rows) {
      row.residual += row.by_landmark.dot(fitted);
      const double squared_sigmas = row.weight * Square(row.residual);
      squares += squared_sigmas / static_cast<double>(rows.size());
      row.weight *= Cauchy(squared_sigmas);
    }
    if (squares < Square(kMaxPoleSigmas)) window.Add(rows, prior);
  }
}

void PoleMap::Keep(const Slice& slice, const Pose& world_from_body) {
  for (const Eigen::Vector3d& seen : slice.poles) {
    Pole& pole = kept_[PoleAt((world_from_body * seen).head<2>(), kept_)];
    for (const LandmarkRow& row : PoleRows({&slice, world_from_body, 0}, seen, pole)) {
      Take(row, pole.prior);
    }
    pole.time = slice.time;
  }
}

void PoleMap::ForgetBefore(TimeNs time) {
  std::erase_if(kept_, [&](const Pole& pole) { return pole.time < time; });
}

}  // namespace pilotage::survey
