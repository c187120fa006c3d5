// Text as pixels, in DejaVu Sans. The font is compiled in, so pictures need no files at run time.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace pilotage {

struct Lettering {
  // From the start of the baseline, with y downward.
  struct Pixel {
    int x = 0;
    int y = 0;
    std::uint8_t coverage = 0;
  };

  std::vector<Pixel> pixels;
  int width = 0;
};

// One line. Whatever is not printable ASCII is drawn as a question mark.
Lettering Letter(std::string_view text, int size_px);

}  // namespace pilotage
