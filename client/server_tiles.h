// A vehicle's link to pilotage-server: tiles and their new versions come in, poses and submaps go
// out.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "client/onboard.h"
#include "client/submap_counts.h"
#include "client/tile_source.h"
#include "core/localizer/estimate.h"
#include "core/localizer/placed_sweep.h"
#include "storage/map_info.h"

namespace pilotage {

struct ServerTilesOptions {
  std::string address;              // HOST:PORT, or a list as ParseServerList() takes
  std::filesystem::path tls;        // a folder of credentials, or empty for plaintext
  std::string vehicle;              // 1 to 64 letters, digits, '.', '_' and '-'
  std::filesystem::path state_dir;  // made if missing; for one process at a time
  // Off, ViewAround(), Poles() and Probe() wait for neither network nor disk. On, they wait for
  // what they need unless the server is down, Contribute() waits for room, and poses and
  // submaps are declared to be a replay.
  bool replay = false;
  std::uint64_t cache_bytes = std::uint64_t{1} << 30;
  std::uint64_t outbox_bytes = std::uint64_t{2} << 30;
  // Told once of each outage, damaged tile or index, change of map and failing cache, and ever more
  // rarely of each kind of trouble with submaps. Called from any thread, one call at a time.
  std::function<void(const std::string&)> warn;
  // Told of a move to another server that no trouble has caused. `warn` is told of the others.
  std::function<void(const std::string&)> note;
};

struct ServerTilesCounts {
  std::uint64_t tiles_downloaded = 0;
  std::uint64_t tiles_from_cache = 0;
  std::uint64_t poses_acknowledged = 0;
  // The oldest go when the queue is full, and the rest at Finish().
  std::uint64_t poses_dropped = 0;
  SubmapCounts submaps;
  std::uint64_t server_moves = 0;
  std::string server;             // HOST:PORT of the one in use
  bool server_is_behind = false;  // it has an older version of the map than the vehicle
};

class ServerTiles final : public TileSource {
 public:
  // Fails for wrong options or an unusable state folder, but not because the server is down.
  static absl::StatusOr<std::unique_ptr<ServerTiles>> Open(const ServerTilesOptions& options);
  ~ServerTiles() override;

  // A whole vehicle: a pipeline that takes its tiles from here, and calls Report() and
  // Contribute(). This outlives it. At the end of the drive call its Finish(), and then the one
  // here.
  Onboard MakeOnboard(const Rig& rig, OnboardOptions options, const std::optional<Pose>& start,
                      Onboard::Listener listener);

  // The tiles of a new version that are in view come in together, between two calls.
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
  // Give it each sweep that was matched against the last view, from the sweep's thread. Submaps
  // are made, stored and uploaded in the background.
  void Contribute(PlacedSweep sweep);
  // How many of the rig's sensors send nothing, for the server's view of the vehicle's health.
  void SetSilentSensors(std::size_t count);
  // Stores the last submap and ends the pose stream. A replay then waits for its whole outbox to be
  // answered, unless the server fails; a live vehicle waits a few seconds at most. False if poses
  // or submaps are left unacknowledged; `warn` has then been told why.
  bool Finish();

  // The server's map, or else the cached one, or nothing if neither is known. A replay waits for
  // the first attempt to connect.
  std::optional<MapInfo> map_info() const;
  // Of the map in use, or empty. It changes in step with map_changes().
  std::string map_id() const;
  // The last version of that map of which a view held every tile asked for, or 0. It changes only
  // in ViewAround(), and may be read from any thread.
  std::uint64_t version_in_use() const;
  // Names the first tile that was needed and that the server could not deliver intact. Views
  // leave such tiles out, unless the cache has them.
  absl::Status status() const;
  // Of a list, all are.
  bool server_is_down() const;
  ServerTilesCounts counts() const;

 private:
  struct State;
  explicit ServerTiles(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

// What the server at `address` serves.
absl::StatusOr<MapInfo> FetchMapInfo(const std::string& address,
                                     const std::filesystem::path& tls = {});

// Calls `visit` with each tile that `info` lists, in rising order. Stops at the first failure,
// which may be a damaged tile or a server that has changed its map.
absl::Status FetchAllTiles(const std::string& address, const MapInfo& info,
                           const std::function<absl::Status(const Tile&)>& visit,
                           const std::filesystem::path& tls = {});

}  // namespace pilotage
