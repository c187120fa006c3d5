// Live vehicles without sensors or an estimator, on the product's own link to a list of servers.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include <absl/status/statusor.h>

#include "client/submap_counts.h"
#include "core/map/tile.h"
#include "core/sensors/time.h"

namespace pilotage {

struct EncodedSubmap {
  std::string encoded;  // as EncodeSubmap() gives it
  TimeNs begin = 0;
  TileId place;  // under its pose
};

struct FailoverVehiclesOptions {
  struct Vehicle {
    std::string id;
    std::filesystem::path tls;  // its credentials, or empty for plaintext
  };

  std::string servers;  // HOST:PORT,HOST:PORT, of a map with at least two tiles
  std::vector<Vehicle> vehicles;
  std::filesystem::path folder;  // gets a state folder for each
  // Called from one thread, for each vehicle once in `submap_period`, and may give nothing. `now`
  // is the Unix time, which is the vehicles' clock: the submap must not end later. A server tells a
  // vehicle's submaps apart by when they begin.
  std::function<std::optional<EncodedSubmap>(std::size_t vehicle, TimeNs now)> make_submap;
  std::chrono::milliseconds submap_period{4000};
  // Decoding tiles is most of what these vehicles cost.
  std::chrono::milliseconds tile_period{500};
  // The links' messages, each with its vehicle's id. Called from any thread, several at a time.
  std::function<void(const std::string&)> log;
};

// Each vehicle reports a pose ten times a second. Once in `tile_period`, unless the last has not
// come, it asks for the next of the map's tiles, and it caches none.
class FailoverVehicles {
 public:
  using Clock = std::chrono::steady_clock;

  struct Tally {
    std::string vehicle;
    SubmapCounts submaps;            // `made`, and `waiting` in the outbox
    std::uint64_t acknowledged = 0;  // whatever the answer
    std::uint64_t moves = 0;
    std::string server;
    std::string step_back;  // the first version of the map or a tile that fell, or empty
  };

  // In seconds. The first two include the time between requests. The last counts only while a
  // submap is in the outbox, and includes the uploader's own pause after the one before.
  struct Waits {
    double tile_s = 0;
    double pose_s = 0;
    double upload_s = 0;
  };

  static absl::StatusOr<std::unique_ptr<FailoverVehicles>> Start(FailoverVehiclesOptions options);
  ~FailoverVehicles();

  // No submap is made after this returns. The outboxes go on draining.
  void StopMaking();

  std::vector<Tally> Tallies() const;
  // The longest that any vehicle has gone without each kind of answer between `since` and now. A
  // wait that still lasts counts too. They are sampled every 20 ms.
  Waits LongestWaits(Clock::time_point since) const;
  // Whether each vehicle has had a tile and an acknowledgement of a pose after `since`.
  bool AllServedSince(Clock::time_point since) const;

 private:
  class Vehicle;

  explicit FailoverVehicles(FailoverVehiclesOptions options);
  void Drive(const std::stop_token& stop);
  void Make(const std::stop_token& stop);

  const FailoverVehiclesOptions options_;
  std::vector<std::unique_ptr<Vehicle>> vehicles_;
  std::jthread driver_;
  std::jthread maker_;  // apart, as it waits for the disk
};

}  // namespace pilotage
