// What a map covers, how crisp it is, and what it gives a vehicle to hold on to.
#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "core/map/pole.h"
#include "core/map/tile.h"
#include "core/survey/path.h"

namespace pilotage::survey {

// Of voxels, by whole millimetres.
struct Thicknesses {
  // Absent without voxels.
  std::optional<int> QuantileMm(double share) const;

  std::array<std::int64_t, 250> counts = {};
};

// What fixes a vehicle's position in its worst direction.
enum class Hold : std::uint8_t { kTooLittle, kPaintOnly, kStructure };

struct Stretch {
  Hold hold = Hold::kStructure;
  std::vector<Eigen::Vector2d> places;  // 2 m apart; at least one

  double length_m() const;
  const Eigen::Vector2d& middle() const { return places[places.size() / 2]; }
};

// Keeps a summary of about 2 kB for each tile.
class MapReview {
 public:
  // Counts of the edges or walls that face each eighth of a half turn.
  using Facings = Eigen::Array<int, 8, 1>;
  static constexpr int kBlocksPerSide = 4;

  struct Block {
    Facings walls = Facings::Zero();
    Facings paint = Facings::Zero();
  };
  struct Summary {
    // By column, with (x, y) at x + y * kVoxelsPerSide.
    std::bitset<Square(kVoxelsPerSide)> ground;
    std::bitset<Square(kVoxelsPerSide)> standing;
    std::array<Block, Square(kBlocksPerSide)> blocks;
    std::vector<Eigen::Vector2d> poles;
  };

  void Add(const Tile& tile);
  // After the tiles.
  void AddPoles(std::span<const Pole> poles);

  // The paths, cut where the hold changes. A place that is driven again is left out.
  std::vector<Stretch> Stretches(std::span<const Path> paths) const;

  const std::map<TileId, Summary>& tiles() const { return tiles_; }
  std::int64_t voxels() const { return voxels_; }
  std::int64_t poles() const { return poles_; }
  double ground_m2() const;
  const Thicknesses& walls() const { return walls_; }
  const Thicknesses& floors() const { return floors_; }

 private:
  Hold HoldAt(const Eigen::Vector2d& place) const;

  std::map<TileId, Summary> tiles_;
  std::int64_t voxels_ = 0;
  std::int64_t poles_ = 0;
  std::int64_t ground_cells_ = 0;
  Thicknesses walls_;
  Thicknesses floors_;
};

}  // namespace pilotage::survey
