// Which of a cloud's cells are worth matching.
#pragma once

#include <span>
#include <vector>

#include "core/sensors/cloud.h"

namespace pilotage {

struct ChosenCell {
  const Cloud::Cell* cell;
  float stands_for;  // how many of the cloud's cells, itself among them
};

using ChosenCells = std::span<const ChosenCell>;

std::vector<ChosenCell> AllCells(const Cloud& cloud);

// About `most` cells, or all if there are no more. Cells that face the same way, from about the
// same place, say the same of the pose, and each adds less than the one before. So the commonest
// kinds are thinned evenly, and the rare ones, like the one end wall of a corridor, stay whole.
std::vector<ChosenCell> ChooseCells(const Cloud& cloud, int most);

}  // namespace pilotage
