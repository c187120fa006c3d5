// The demo's picture: the map before and after with the probability of change between them, the
// whole yard with the vehicles' tracks, and their errors over time.
#pragma once

#include "tools/demo/demo_story.h"
#include "tools/picture/canvas.h"

namespace pilotage {

// Shows the yard at one ground cell to a pixel.
Canvas DrawDemo(const DemoStory& story);

}  // namespace pilotage
