// The calls of OnboardService, which proto/pilotage/v1/onboard_service.proto describes.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "client/daemon/onboard_messages.h"

namespace pilotage {

// For one thread. Errors name the daemon.
class DaemonLink {
 public:
  static absl::StatusOr<std::unique_ptr<DaemonLink>> Open(const std::string& address);
  ~DaemonLink();

  absl::Status SetRig(const v1::Rig& rig);
  absl::Status SetPose(const v1::PoseGuess& guess);
  absl::StatusOr<v1::OnboardState> GetState();

  // A failure ends the stream, and the next call opens another.
  absl::Status Feed(const v1::SensorData& data);
  absl::Status EndFeed();

  // Visits each state on a thread of its own, until EndWatch().
  void Watch(bool with_corrections, std::function<void(const v1::OnboardState&)> visit);
  void EndWatch();

 private:
  struct State;
  explicit DaemonLink(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
