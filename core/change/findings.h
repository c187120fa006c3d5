// What a comparison says of single cells, before it is weighted and rounded.
#pragma once

#include <array>
#include <vector>

#include "core/change/laid_submap.h"

namespace pilotage::change {

// One clear view of a change is worth this much. A clear view of the map as it is outweighs it, as
// a change that is missed today is seen again tomorrow.
inline constexpr float kChangeLogOdds = 2;
inline constexpr float kDenialLogOdds = -3;

// Eight level directions, in turn.
inline constexpr std::array<std::array<float, 2>, 8> kCompass = {{{1, 0},
                                                                  {0.707F, 0.707F},
                                                                  {0, 1},
                                                                  {-0.707F, 0.707F},
                                                                  {-1, 0},
                                                                  {-0.707F, -0.707F},
                                                                  {0, -1},
                                                                  {0.707F, -0.707F}}};

struct Finding {
  Kind kind = Kind::kAppeared;
  MapCell cell;
  float log_odds = 0;
  std::vector<TilePoint> points;  // what is there now
};

// Voxels that have appeared or vanished, and those in doubt that have not.
std::vector<Finding> CompareVoxels(const LaidSubmap& submap, const Ledgers& ledgers);

// The columns near a voxel that has vanished, where more may have come into view.
class BaredColumns {
 public:
  BaredColumns(const LaidSubmap& submap, const Ledgers& ledgers,
               const std::vector<Finding>& voxels);

  bool Contains(const MapCell& cell) const;

 private:
  std::vector<MapCell> under_;  // the columns of such voxels, in rising order
};

// A surface that the map lacks has not appeared if the survey merely did not see it. The map keeps
// no free space, so this keeps the surfaces that stand on ground which the survey saw, on top of a
// mapped wall, or where something has gone.
void DropUnsurveyed(const LaidSubmap& submap, const Ledgers& ledgers, const BaredColumns& bared,
                    std::vector<Finding>& voxels);

// Changes of the ground's intensity and altitude, by equations 10 to 12 of Ding et al., and cells
// in doubt that show none. Ground that the map lacks is a change only where it has been bared.
std::vector<Finding> CompareGround(const LaidSubmap& submap, const Ledgers& ledgers,
                                   const BaredColumns& bared);

}  // namespace pilotage::change
