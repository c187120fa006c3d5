// The messages of OnboardService, to and from plain values. Errors are InvalidArgument.
#pragma once

#include <variant>

#include <absl/status/statusor.h>

#include "client/live/inputs.h"
#include "client/live/live_state.h"
#include "pilotage/v1/onboard_service.pb.h"

namespace pilotage {

using SensorInput = std::variant<Measurement, Detections, GnssFix>;

v1::Rig ToMessage(const Rig& rig);
v1::PoseGuess ToMessage(const PoseGuess& guess);
v1::SensorData ToMessage(const Measurement& measurement);
v1::SensorData ToMessage(const GnssFix& fix);
v1::OnboardState ToMessage(const LiveState& state);

absl::StatusOr<LiveRig> FromMessage(const v1::Rig& message);
absl::StatusOr<PoseGuess> FromMessage(const v1::PoseGuess& message);
absl::StatusOr<SensorInput> FromMessage(const v1::SensorData& message);

}  // namespace pilotage
