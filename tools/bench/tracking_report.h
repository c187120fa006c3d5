// What `./run bench tracking` prints.
#pragma once

#include <string_view>

#include "tools/trial/drive_score.h"
#include "tools/trial/object_score.h"

namespace pilotage {

// These two print figures beside their targets, and return whether all were met.
bool PrintTracking(const ObjectScore& score);
bool PrintPose(const DriveScore& with_stage, const DriveScore& without);

// A line for each true object and each false mover.
void PrintEach(const ObjectScore& score);

void PrintAblationHead();
void PrintAblationRow(std::string_view name, const ObjectScore& score);

}  // namespace pilotage
