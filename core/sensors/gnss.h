// Where a satellite receiver says that its antenna is.
#pragma once

#include "core/sensors/time.h"

namespace pilotage {

// On WGS 84.
struct GnssFix {
  TimeNs time = 0;
  double latitude_deg = 0;
  double longitude_deg = 0;
  double altitude_m = 0;          // above the ellipsoid; NaN if the receiver gives none
  double horizontal_sigma_m = 0;  // 0 if the receiver states none
};

}  // namespace pilotage
