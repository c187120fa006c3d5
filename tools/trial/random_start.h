// Seeded starts anywhere in a yard, with no guess or a wrong one.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "core/geometry/pose.h"
#include "tools/sim/scenario.h"

namespace pilotage {

struct RandomStart {
  sim::Scenario scenario;
  std::optional<Pose> guess;
  std::string_view guess_kind;
};

// A short drive along one of the yard's lanes, in either direction, from rest or at speed.
RandomStart DrawStart(const sim::Yard& yard, std::uint64_t yard_seed, int index);

}  // namespace pilotage
