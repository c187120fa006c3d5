// Answers vehicles' requests for the map, its tiles and its poles.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "pilotage/v1/map_service.pb.h"
#include "server/keeper/map_keeper.h"
#include "server/metrics.h"

namespace pilotage {

// Each answer is from the version that is current as it is given. Safe to use from several threads.
class MapDesk {
 public:
  // The references outlive this. `warn` hears once of each damaged tile or index.
  MapDesk(const MapKeeper& keeper, Metrics& metrics, std::function<void(const std::string&)> warn)
      : keeper_(keeper), metrics_(metrics), warn_(std::move(warn)) {}

  // Unavailable while vehicles had better ask another server.
  absl::Status CheckServes() const { return keeper_.Replication().serves; }
  void Describe(v1::MapInfo& map) const;
  // What a vehicle that has this version lacks.
  v1::MapUpdate UpdateSince(const std::string& map_id, std::uint64_t version);
  absl::Status Check(const v1::StreamTilesRequest& request) const;
  v1::TileUpdate Answer(const v1::TileVersion& held);
  absl::Status Answer(const v1::GetPolesRequest& request, v1::GetPolesResponse& response);

 private:
  void WarnOnce(const std::string& subject, const absl::Status& fault);

  const MapKeeper& keeper_;
  Metrics& metrics_;
  const std::function<void(const std::string&)> warn_;
  std::mutex mutex_;
  std::set<std::string> warned_;

  // The last index that was asked for. Making it takes long on a large map, and no call is served
  // meanwhile.
  std::mutex poles_mutex_;
  std::weak_ptr<const MapStore> poles_of_;
  absl::StatusOr<std::string> poles_;

  // The tiles of one version of the map, the latest changed first. Every watcher needs the first
  // few.
  std::mutex latest_mutex_;
  std::weak_ptr<const MapStore> latest_of_;
  std::vector<std::pair<TileId, std::uint64_t>> latest_;
};

}  // namespace pilotage
