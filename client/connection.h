// The calls of MapService on plain values. Each blocks, and each has a deadline.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "client/sensor_clock.h"
#include "client/server_choice.h"
#include "client/vehicle_health.h"
#include "core/localizer/estimate.h"
#include "core/map/pole.h"
#include "service/endpoint.h"
#include "storage/map_info.h"
#include "storage/outbox.h"

namespace pilotage {

struct TileQuery {
  TileId id;
  std::uint64_t held_version = 0;  // 0 for none
};

struct TileAnswer {
  enum class State : std::uint8_t { kSent, kUnchanged, kAbsent, kDamaged };

  TileId id;
  State state = State::kAbsent;
  std::uint64_t version = 0;
  std::string encoded;
};

// From one version of a map to another.
struct MapUpdate {
  std::string map_id;
  std::uint64_t from_version = 0;  // 0 if `changed` does not build on what the caller had
  std::uint64_t version = 0;
  std::map<TileId, std::uint64_t> changed;  // 0 for a tile that has left the map
};

// The server's last word on a submap.
struct SubmapAnswer {
  enum class Outcome : std::uint8_t { kCounted, kDuplicate, kRejected, kRefused };

  Outcome outcome = Outcome::kRefused;
  // Both are short and have no control characters. A counted submap has a reason only if it was
  // given less weight.
  std::string cause;
  std::string reason;
};

// For one thread, apart from Cancel(). After a failure the next call connects afresh, at once and
// with the credentials as they are by then, so pacing is up to the caller. Errors name the server.
class Connection {
 public:
  // As many tiles as one deadline is meant for.
  static constexpr std::size_t kTilesPerCall = 8;

  explicit Connection(const Endpoint& server);
  // Each call goes to the current one of `servers`, which outlives this, and is cut short if that
  // is given up. `on_turn` is called from another thread when there may have been a new turn.
  Connection(ServerChoice& servers, std::function<void()> on_turn);
  ~Connection();

  ServerChoice::Line& line();

  absl::StatusOr<MapInfo> GetMap();
  // Visits each answer as it arrives. FailedPrecondition if the server has another map.
  absl::Status GetTiles(const std::string& map_id, std::span<const TileQuery> queries,
                        const std::function<void(TileAnswer)>& visit);
  // The tile in an answer that is neither kUnchanged nor kAbsent, or what is wrong with it.
  absl::StatusOr<Tile> Decode(const TileAnswer& answer) const;

  // The bytes that DecodePoleIndex() takes. DataLoss if the server cannot read them, and
  // FailedPrecondition if it has another map or version.
  absl::StatusOr<std::string> GetPoles(const MapInfo& map);
  absl::StatusOr<std::vector<Pole>> Decode(const MapInfo& map, const std::string& poles) const;

  // Visits each update to `held`, which may be null, until the stream breaks or is some minutes
  // old, or the vehicle moves. Unimplemented if the server does not push.
  absl::Status WatchMap(const MapInfo* held, const std::function<void(MapUpdate)>& visit);

  // Unimplemented if the server takes no submaps. Unavailable or DeadlineExceeded only if the
  // submap could not be sent. It goes to `server`, or else to the current one.
  absl::StatusOr<SubmapAnswer> Upload(const Parcel& parcel, const SensorClock& clock,
                                      std::optional<std::size_t> server = std::nullopt);

  // Returns once acknowledged. The stream stays open until EndPoses(), which has to come before a
  // call of another kind.
  absl::Status SendPoses(const std::string& vehicle, bool replay, std::span<const Estimate> poses,
                         const VehicleHealth& health, const SensorClock& clock);
  void EndPoses();

  // Ends the call in progress, and fails all later ones.
  void Cancel();

 private:
  class Channel;
  std::unique_ptr<ServerChoice> only_server_;
  std::unique_ptr<Channel> channel_;
};

// An `on_turn` that ends a pause on `changed`. Both outlive the connection.
inline std::function<void()> Waker(std::mutex& mutex, std::condition_variable& changed) {
  return [&mutex, &changed] {
    const std::lock_guard lock(mutex);
    changed.notify_all();
  };
}

}  // namespace pilotage
