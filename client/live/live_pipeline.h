// The onboard pipeline on a live vehicle. Measurements go in from any thread without waiting, and
// states come out 50 times a second, whatever the sensors, the estimator, the disk and the network
// do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "client/live/inputs.h"
#include "client/live/live_counts.h"
#include "client/live/state_feed.h"
#include "client/server_tiles.h"

namespace pilotage {

enum class Severity : std::uint8_t { kNote, kWarning };

struct LiveOptions {
  // Its `replay`, `warn` and `note` are not used. With `tls`, an empty `vehicle` is the
  // certificate's.
  ServerTilesOptions link;
  bool insecure = false;  // allows plaintext to a server that is not on loopback
  int threads = 1;
  // The sensors' clock does not run in real time. Nothing is then predicted, and old data is not
  // told from new: never on a vehicle.
  bool sim_time = false;
  // Called from a thread of its own, so it may be slow. Past 256 waiting lines the oldest go.
  std::function<void(Severity, const std::string&)> log;
  // Optional. Given the seconds from each sweep's arrival to its correction, on the estimator's
  // thread.
  std::function<void(double)> on_correction;
  // Optional. Called on the estimator's thread after each matched sweep.
  std::function<void()> on_sweep;
};

// Safe to use from several threads. Bad input gives InvalidArgument, and changes nothing.
class LivePipeline {
 public:
  // Looks at the options and their files as Start() would, and returns the vehicle's id.
  static absl::StatusOr<std::string> Check(const LiveOptions& options);
  // Does not fail because the server is down.
  static absl::StatusOr<std::unique_ptr<LivePipeline>> Start(LiveOptions options);
  // Saves the pose and the last submap, and gives the server some seconds to take what waits.
  ~LivePipeline();

  // Comes before any measurement. Another rig than the last starts the estimator anew, from the
  // last pose as a guess.
  absl::Status SetRig(LiveRig rig);
  // Starts the estimator anew from this guess, which the map has to confirm.
  absl::Status SetPose(const PoseGuess& guess);
  // FailedPrecondition without a rig. Points that are not finite are left out.
  absl::Status Push(Measurement measurement);
  absl::Status Push(Detections detections);
  // Guides the search of a vehicle that has no other guess.
  void Push(const GnssFix& fix);

  const StateFeed& feed() const;
  // Predicted to the instant of the call.
  LiveState Now() const;
  LiveCounts counts() const;
  const std::string& vehicle() const;
  // For a watchdog: whether the estimator and the beat have both come round in the last seconds.
  bool IsAlive() const;
  // Adds a line to the log, without waiting.
  void Log(Severity severity, std::string line);

 private:
  class State;
  explicit LivePipeline(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
