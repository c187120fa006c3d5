// What counts as unhealthy. deploy/prometheus/alerts.yml has the same figures.
#pragma once

#include "core/geometry/pose.h"

namespace pilotage::thresholds {

inline constexpr double kDayS = 86400;

inline constexpr double kSilentS = 10;
inline constexpr double kRetiredS = kDayS;  // a vehicle silent for longer is taken to be off duty
inline constexpr double kMatchShortfall = 0.15;
inline constexpr double kLidarTurnRad = Radians(0.3);
inline constexpr double kWheelScaleError = 0.05;
inline constexpr double kOutboxSubmaps = 100;

inline constexpr double kStaleS = 7 * kDayS;
inline constexpr double kWeakTrackingShare = 0.9;

inline constexpr double kLowDiskShare = 0.1;
inline constexpr double kOldBackupS = 2 * kDayS;

}  // namespace pilotage::thresholds
