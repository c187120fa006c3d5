// Grids of occupancy and of the ground's brightness, at several resolutions, around one place.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "core/localizer/submap/plan_view.h"

namespace pilotage {

// One resolution. Places are measured from its centre. Samples are shared bilinearly among four
// cells and read through a quadratic B-spline, so what is read has a continuous gradient.
class SubmapGrid {
 public:
  // Nothing is kept further than this from the centre, in x or in y.
  static constexpr float kHalfSideM = 56;

  struct Brightness {
    float coverage = 0;  // the share of the nine nearest cells that beams have met
    float mean = 0;
    float variance = 0;
    Eigen::Vector2f gradient = Eigen::Vector2f::Zero();  // of the mean
  };
  struct Occupancy {
    float probability = 0;
    Eigen::Vector2f gradient = Eigen::Vector2f::Zero();
    Eigen::Matrix2f bend = Eigen::Matrix2f::Zero();  // the second derivative of the log-odds
  };

  explicit SubmapGrid(float cell_size_m);

  void Insert(const PlanView& view, const PlanView::Level& samples, const Eigen::Vector2f& lidar);
  Brightness BrightnessAt(const Eigen::Vector2f& place) const;
  Occupancy OccupancyAt(const Eigen::Vector2f& place) const;
  std::size_t bytes() const;

 private:
  static constexpr int kBlockSide = 8;

  struct Cell {
    // The means of 1, brightness and its square, had the cell begun with a light sample of zeros.
    // Last, how well it is covered.
    Eigen::Array<float, 4, 1, Eigen::DontAlign> moments = Eigen::Array4f::Zero();
    std::uint8_t log_odds = 0;  // above the prior
    std::uint8_t gained = 0;    // in the current sweep
    bool listed = false;        // in occupied_
  };
  using Block = std::array<Cell, kBlockSide * kBlockSide>;
  struct Occupied {
    Cell* cell;
    Eigen::Vector2f place;
  };

  // Calls `visit(cell, share, place of the cell)` for the four cells around `place`.
  template <typename Visit>
  void Share(const Eigen::Vector2f& place, const Visit& visit);
  // Calls `visit(cell, x, y)` for those of the nine cells around `place` that exist, with the
  // spline's weight and its two derivatives along each axis.
  template <typename Visit>
  void Gather(const Eigen::Vector2f& place, const Visit& visit) const;
  void UpdateOccupancy(const PlanView& view, const Eigen::Vector2f& lidar);

  float cell_size_m_;
  int blocks_per_side_;
  std::vector<std::unique_ptr<Block>> blocks_;  // made when first written
  std::vector<Occupied> occupied_;
};

class Submap {
 public:
  explicit Submap(const Eigen::Vector2d& centre);

  void Insert(const PlanView& view, const Eigen::Vector2d& lidar);

  // From the local frame to that of the grids.
  Eigen::Vector2f Place(const Eigen::Vector2d& local) const {
    return (local - centre_).cast<float>();
  }
  const SubmapGrid& grid(int level) const { return grids_[level]; }
  int sweeps() const { return sweeps_; }
  std::size_t bytes() const;

 private:
  Eigen::Vector2d centre_;
  std::vector<SubmapGrid> grids_;
  int sweeps_ = 0;
};

}  // namespace pilotage
