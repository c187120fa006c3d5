// A vehicle's link to pilotage-server: tiles come in, poses go out.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "client/tile_source.h"
#include "core/localizer/estimate.h"
#include "storage/map_info.h"

namespace pilotage {

struct ServerTilesOptions {
  std::string address;              // HOST:PORT
  std::string vehicle;              // 1 to 64 letters, digits, '.', '_' and '-'
  std::filesystem::path state_dir;  // made if missing; for one process at a time
  // Off, ViewAround(), Poles() and Probe() wait for neither network nor disk. On, they wait for
  // what they need unless the server is down, and the poses are declared to be a replay.
  bool replay = false;
  std::uint64_t cache_bytes = std::uint64_t{1} << 30;
  // Told once of each outage, damaged tile or index, change of map and failing cache. Called from
  // any thread, one call at a time.
  std::function<void(const std::string&)> warn;
};

struct ServerTilesCounts {
  std::uint64_t tiles_downloaded = 0;
  std::uint64_t tiles_from_cache = 0;
  std::uint64_t poses_acknowledged = 0;
  std::uint64_t poses_dropped =
      0;  // the oldest go when the queue is full, and the rest at Finish()
};

class ServerTiles final : public TileSource {
 public:
  // Fails for wrong options or an unusable state folder, but not because the server is down.
  static absl::StatusOr<std::unique_ptr<ServerTiles>> Open(const ServerTilesOptions& options);
  ~ServerTiles() override;

  std::shared_ptr<const MapView> ViewAround(const TileRequest& request) override;
  int map_changes() const override;
  // Fetched at the first call. Empty while the server is down and they are not cached; a later call
  // gives them once it is back.
  std::shared_ptr<const std::vector<Pole>> Poles() override;
  // Live, repeat a probe until it is answered: the next one takes its place.
  std::shared_ptr<const MapView> Probe(const Eigen::Vector2d& position, double radius_m) override;

  // Give it every estimate. It queues about ten a second of sensor time, and every change of
  // status. Never waits for the network.
  void Report(const Estimate& estimate);
  // Ends the pose stream, and waits a few seconds at most for the server to acknowledge it. False
  // if poses are left unacknowledged; `warn` has then been told why.
  bool Finish();

  // The server's map, or else the cached one, or nothing if neither is known. A replay waits for
  // the first attempt to connect.
  std::optional<MapInfo> map_info() const;
  // Of the map in use, or empty. It changes in step with map_changes().
  std::string map_id() const;
  // Names the first tile that was needed and that the server could not deliver intact. Views
  // leave such tiles out, unless the cache has them.
  absl::Status status() const;
  ServerTilesCounts counts() const;

 private:
  struct State;
  explicit ServerTiles(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

// What the server at `address` serves.
absl::StatusOr<MapInfo> FetchMapInfo(const std::string& address);

// Calls `visit` with each tile that `info` lists, in rising order. Stops at the first failure,
// which may be a damaged tile or a server that has changed its map.
absl::Status FetchAllTiles(const std::string& address, const MapInfo& info,
                           const std::function<absl::Status(const Tile&)>& visit);

}  // namespace pilotage
