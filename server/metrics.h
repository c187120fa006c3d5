// What the server counts for Prometheus. docs/monitoring.md lists it.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "core/localizer/estimate.h"
#include "server/keeper/map_keeper.h"
#include "storage/map_info.h"

namespace pilotage {

// Safe to use from several threads. A series is never removed: Fleet bounds the vehicles.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  // `state` is "sent", "unchanged", "absent" or "damaged".
  void CountTile(const char* state, std::size_t bytes);
  void CountRefusedReport();
  // `cause` is "certificate", "role", "identity" or "limit".
  void CountRefusedCall(const char* cause);
  void SetCertificateExpiry(std::int64_t unix_s);
  void SetTlsFilesRefused(bool refused);
  // The status and the bound are those of the last pose.
  void CountPoses(const std::string& vehicle, std::size_t count, TrackingStatus status,
                  double protection_m, bool replay);
  void SetClockOffset(const std::string& vehicle, double offset_s);
  // `outcome` is "counted", "duplicate", "rejected" or "refused".
  void CountSubmap(const std::string& vehicle, const char* outcome, std::size_t bytes);
  // `cause` is one of the server's own names, never a vehicle's text.
  void CountRefusedSubmap(const std::string& cause);
  // `cause` is "limit", "overload" or "storage".
  void CountDeferredSubmap(const char* cause);
  // `method` is one of ours, and `code` a gRPC status.
  void CountCall(const std::string& method, const std::string& code);
  void TimeCall(const std::string& method, std::chrono::duration<double> took);
  void TimeUpload(std::chrono::duration<double> took);
  void TimePush(std::chrono::duration<double> took);
  // These are set for each scrape.
  void SetMap(const MapInfo& map, const KeeperStats& stats);
  void SetLoad(std::size_t watchers, std::size_t waiting_submaps);

  // In Prometheus's text format.
  std::string Text() const;

 private:
  struct Families;
  std::unique_ptr<Families> families_;
};

}  // namespace pilotage
