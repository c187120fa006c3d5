// Reads the health of a vehicle's sensors off its sweeps.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <vector>

#include "client/vehicle_health.h"
#include "core/localizer/estimate.h"
#include "core/localizer/placed_sweep.h"

namespace pilotage {

// Safe to use from several threads. A figure that the server would refuse is left out, as it would
// refuse the poses with it.
class HealthGauge {
 public:
  static constexpr int kMaxLidars = 32;

  void Note(const PlacedSweep& sweep);
  // These two take no lock.
  void Note(const Estimate& estimate);
  void SetSilentSensors(std::uint32_t count) { silent_sensors_ = count; }

  // All but the map's version and the outbox.
  VehicleHealth Read() const;

 private:
  struct Reading {
    TimeNs time = 0;
    double value = 0;
  };

  std::atomic<TimeNs> now_ = 0;
  std::atomic<bool> localized_ = false;
  std::atomic<std::uint32_t> silent_sensors_ = 0;

  mutable std::mutex mutex_;
  std::deque<Reading> matches_;
  std::vector<Reading> turns_;  // by LiDAR
  std::optional<double> wheel_scale_;
};

}  // namespace pilotage
