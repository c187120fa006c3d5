// What the demo prints, and whether it went as it should.
#pragma once

#include <string>

#include <absl/status/status.h>

#include "tools/demo/demo_story.h"

namespace pilotage {

std::string Report(const DemoStory& story);

// Fails unless every vehicle was localized, every true change is on the map, and the last vehicle
// got the new tiles.
absl::Status CheckStory(const DemoStory& story);

}  // namespace pilotage
