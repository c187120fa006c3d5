#include "core/localizer/prior/pose_search.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>

#include "core/geometry/grid.h"
#include "core/localizer/state.h"
#include "core/map/surface.h"

namespace pilotage {
namespace {

constexpr float kGroundRangeM = 20;
constexpr float kRangeM = 45;
constexpr int kMaxShift = 10;  // voxels either way
constexpr double kMaxYaw = Radians(60);
constexpr double kYawStep = Radians(1);
constexpr std::size_t kMaxColumns = 700;
constexpr std::size_t kCandidates = 5;
constexpr int kHalf = static_cast<int>(kRangeM / kVoxelSizeM) + kMaxShift + 2;
constexpr int kSide = 2 * kHalf + 1;
constexpr float kBelowLidarM = 4;  // where the 16 layers of a column's mask begin

using Layers = std::uint16_t;

Layers LayerOf(float height_over_lidar) {
  const int layer = FloorToInt((height_over_lidar + kBelowLidarM) / kVoxelSizeM);
  return layer >= 0 && layer < 16 ? static_cast<Layers>(1U << layer) : Layers{0};
}

// The layers of each column around the LiDAR that hold upright structure.
struct Occupancy {
  std::vector<Layers> exact = std::vector<Layers>(Square(kSide));
  std::vector<Layers> near = std::vector<Layers>(Square(kSide));  // also the columns beside it
};

int ColumnAt(const Eigen::Vector2f& from_lidar) {
  return (FloorToInt(from_lidar.x() / kVoxelSizeM) + kHalf) * kSide +
         FloorToInt(from_lidar.y() / kVoxelSizeM) + kHalf;
}

Occupancy DrawMap(const MapView& map, const Eigen::Vector3d& lidar) {
  Occupancy occupancy;
  for (const auto& indexed : map.tiles()) {
    const Eigen::Vector3f corner = (TileOrigin(indexed->tile().id) - lidar).cast<float>();
    for (const Voxel& voxel : indexed->tile().voxels) {
      const Eigen::Vector3f place = corner + voxel.mean;
      const bool level = IsLevel(voxel);
      if (level || place.head<2>().cwiseAbs().maxCoeff() > (kHalf - 2) * kVoxelSizeM) continue;
      const int column = ColumnAt(place.head<2>());
      const Layers layers = LayerOf(place.z() - 0.25F) | LayerOf(place.z() + 0.25F);
      occupancy.exact[column] |= layers;
      for (int x = -1; x <= 1; ++x) {
        for (int y = -1; y <= 1; ++y) occupancy.near[column + x * kSide + y] |= layers;
      }
    }
  }
  return occupancy;
}

float LowestNear(const Cloud& cloud, const Cloud::Cell& cell, float radius) {
  float lowest = cell.mean.z();
  cloud.VisitCells(cell.mean.head<2>(), radius,
                   [&](const Cloud::Cell& other) { lowest = std::min(lowest, other.mean.z()); });
  return lowest;
}

struct Column {
  Eigen::Vector2f place;
  Layers layers = 0;
};

// The cloud's columns that rise over their surroundings, evenly thinned.
std::vector<Column> RaisedColumns(const Cloud& cloud, const Eigen::Matrix3f& rotation) {
  std::map<int, Column> by_index;
  for (const Cloud::Cell& cell : cloud.cells()) {
    const Eigen::Vector3f place = rotation * cell.mean;
    if (place.norm() > kRangeM || cell.mean.z() - LowestNear(cloud, cell, 1) < 0.3F) continue;
    Column& column = by_index[cell.column];
    column.place = place.head<2>();
    column.layers |= LayerOf(place.z());
  }
  const std::size_t stride = by_index.size() / kMaxColumns + 1;
  std::vector<Column> columns;
  std::size_t seen = 0;
  for (const auto& [index, column] : by_index) {
    if (seen++ % stride == 0) columns.push_back(column);
  }
  return columns;
}

struct Peak {
  int score;
  Eigen::Vector3i step;  // x and y in voxels, and yaw
};

void ScoreShifts(const std::vector<Column>& columns, const Occupancy& occupancy, int yaw_step,
                 const Eigen::Array2i& shifts, std::vector<Peak>& peaks) {
  constexpr int kRow = 2 * kMaxShift + 4;  // a fixed width, which the compiler vectorizes
  const Eigen::Matrix2f turn =
      Eigen::Rotation2Df(static_cast<float>(yaw_step * kYawStep)).toRotationMatrix();
  Eigen::Array<std::uint16_t, kRow, kRow> scores = decltype(scores)::Zero();
  for (const Column& column : columns) {
    const int first = ColumnAt(turn * column.place) - shifts.x() * kSide - shifts.y();
    for (int x = 0; x <= 2 * shifts.x(); ++x) {
      const Layers* exact = &occupancy.exact[first + x * kSide];
      const Layers* near = &occupancy.near[first + x * kSide];
      for (int y = 0; y < kRow; ++y) {
        scores(y, x) = static_cast<std::uint16_t>(
            scores(y, x) + static_cast<int>((exact[y] & column.layers) != 0) +
            static_cast<int>((near[y] & column.layers) != 0));
      }
    }
  }
  for (int x = 0; x <= 2 * shifts.x(); ++x) {
    for (int y = 0; y <= 2 * shifts.y(); ++y) {
      if (scores(y, x) > 0) {
        peaks.push_back({scores(y, x), {x - shifts.x(), y - shifts.y(), yaw_step}});
      }
    }
  }
}

}  // namespace

Pose SetOnGround(const Cloud& cloud, const Pose& map_from_cloud, const MapView& map,
                 const Reach& reach) {
  const Eigen::Matrix3f rotation = map_from_cloud.linear().cast<float>();
  const Eigen::Vector3f lidar = (map_from_cloud.translation() - map.origin()).cast<float>();
  // How a lift, a roll and a pitch raise each low cell, and how far it has to rise.
  std::vector<std::pair<Eigen::Vector3d, double>> rows;
  for (const Cloud::Cell& cell : cloud.cells()) {
    if (cell.mean.head<2>().norm() > kGroundRangeM) continue;
    if (cell.mean.z() > LowestNear(cloud, cell, kVoxelSizeM) + 0.2F) continue;
    const Eigen::Vector3f lever = rotation * cell.mean;
    if (const GroundCell* ground = map.GroundUnder(lidar + lever)) {
      rows.emplace_back(Eigen::Vector3d(1, lever.y(), -lever.x()),
                        ground->altitude_m - lidar.z() - lever.z());
    }
  }
  if (rows.size() < 10) return map_from_cloud;
  // Least absolute deviations, by reweighting: some of the low cells are on walls and vehicles.
  Eigen::Vector3d change = Eigen::Vector3d::Zero();
  for (int iteration = 0; iteration < 12; ++iteration) {
    Eigen::Matrix3d normal =
        reach.segment<3>(2).cwiseMax(1e-4).cwiseAbs2().cwiseInverse().asDiagonal();
    Eigen::Vector3d right = Eigen::Vector3d::Zero();
    for (const auto& [row, rise] : rows) {
      const double weight = 1 / (0.3 * std::max(0.03, std::abs(rise - row.dot(change))));
      normal += weight * row * row.transpose();
      right += weight * rise * row;
    }
    change = normal.inverse() * right;
  }
  return Plus(map_from_cloud, (Vector6d() << 0, 0, change, 0).finished());
}

std::vector<Pose> SearchPoses(const Cloud& cloud, const Pose& map_from_cloud, const MapView& map,
                              const Reach& reach) {
  const Occupancy occupancy = DrawMap(map, map_from_cloud.translation());
  const std::vector<Column> columns = RaisedColumns(cloud, map_from_cloud.linear().cast<float>());
  const Eigen::Array2i shifts =
      (3 * reach.head<2>() / kVoxelSizeM).array().ceil().min(kMaxShift).cast<int>();
  const int yaw_steps = static_cast<int>(std::min(3 * reach[5], kMaxYaw) / kYawStep);
  std::vector<Peak> peaks;
  for (int yaw_step = -yaw_steps; yaw_step <= yaw_steps; ++yaw_step) {
    ScoreShifts(columns, occupancy, yaw_step, shifts, peaks);
  }

  std::vector<Pose> poses;
  while (!peaks.empty() && poses.size() < kCandidates) {
    const Peak best =
        *std::max_element(peaks.begin(), peaks.end(), [](const auto& a, const auto& b) {
          return std::pair(a.score, -a.step.squaredNorm()) <
                 std::pair(b.score, -b.step.squaredNorm());
        });
    const Eigen::Vector3d shift(best.step.x(), best.step.y(), 0);
    poses.push_back(MakePose(Exp({0, 0, best.step.z() * kYawStep}) * map_from_cloud.linear(),
                             map_from_cloud.translation() + shift * kVoxelSizeM));
    std::erase_if(peaks, [&](const Peak& peak) {
      const bool same = ((peak.step - best.step).array().abs() <= Eigen::Array3i(1, 1, 3)).all();
      return same || 4 * peak.score < 3 * best.score;
    });
  }
  return poses;
}

}  // namespace pilotage
