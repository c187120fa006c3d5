// What the server shows to Prometheus. docs/server.md lists it.
#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include "core/localizer/estimate.h"
#include "storage/map_info.h"

namespace pilotage {

// Safe to use from several threads. A series is never removed: Fleet bounds the vehicles.
class Metrics {
 public:
  explicit Metrics(const MapInfo& map);
  ~Metrics();

  // `state` is "sent", "unchanged", "absent" or "damaged".
  void CountTile(const char* state, std::size_t bytes);
  void CountRefusedReport();
  void CountPoses(const std::string& vehicle, std::size_t count);
  void SetVehicle(const std::string& vehicle, TrackingStatus status, double protection_m,
                  bool replay);

  // In Prometheus's text format.
  std::string Text() const;

 private:
  struct Families;
  std::unique_ptr<Families> families_;
};

}  // namespace pilotage
