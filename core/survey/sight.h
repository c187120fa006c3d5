// How far a LiDAR saw in each direction from one place, and the removal of what it saw through.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/map/column_grid.h"
#include "core/survey/path.h"

namespace pilotage::survey {

// A sight tells nothing of what is further away, so nothing further enters a map.
inline constexpr float kSightRangeM = 60;

// A range image with a column for each degree and a row for each half degree.
struct Sight {
  static constexpr int kColumns = 360;
  static constexpr int kRows = 231;

  Pose world_from_lidar = Pose::Identity();
  int first_row = 0;                // those below, and past the cells, have no rays
  std::vector<std::uint8_t> cells;  // row by row
};

// Makes the sights of one LiDAR.
class Sighter {
 public:
  // The vehicle's body and movers stay in, as they hide what is behind them.
  Sight Look(const Sweep& sweep, const Rig& rig, const Path& path);

 private:
  // The record of one row in one sector. Only a beam that draws unbroken lines means anything by
  // giving no return: the cloud may have been thinned or cropped.
  struct Beam {
    bool IsSteady() const;

    std::int64_t returns = 0;
    std::int64_t continued = 0;  // those with another in the next column
  };
  static constexpr int kSectorColumns = 20;

  Beam& BeamAt(int column, int row) { return beams_[column / kSectorColumns * Sight::kRows + row]; }
  void FillColumn(int column, std::span<const std::uint8_t> ranges, Sight& sight);

  std::vector<Beam> beams_ = std::vector<Beam>(Sight::kColumns / kSectorColumns * Sight::kRows);
  int first_row_ = Sight::kRows;  // of those that have had returns
  int end_row_ = 0;
};

// Weighs sights against the points of a tile and its margin.
class Clearing {
 public:
  Clearing(TileId id, const ColumnGrid& grid);

  // Give them in a mixed order: a place is settled once its first witnesses agree.
  void Witness(const Sight& sight);
  bool settled() const { return open_.empty(); }

  // The ground, and all above it that was not seen through.
  std::vector<TilePoint> Standing() const;

 private:
  struct Cube {
    bool IsGone() const;
    bool IsFirm() const;

    int layer = 0;
    bool starts_run = false;  // it is not just above the cube before it
    std::size_t first = 0;    // in `raised_`
    std::size_t count = 0;
    Eigen::Vector3f mean = Eigen::Vector3f::Zero();
    int seen = 0;
    int seen_through = 0;
  };

  void AddCubes(std::span<const TilePoint> column, int quarter);

  Eigen::Vector3d origin_;
  std::vector<TilePoint> ground_;
  std::vector<TilePoint> raised_;
  std::vector<Cube> cubes_;
  std::vector<std::size_t> open_;  // the cubes that are not settled
};

}  // namespace pilotage::survey
