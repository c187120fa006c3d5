#include "tools/picture/font.h"

#include <memory>
#include <new>

#include <freetype/freetype.h>

asm(".pushsection .rodata\n"
    "kPilotageFont: .incbin \"" PILOTAGE_FONT
    "\"\n"
    "kPilotageFontEnd: .balign 4\n"
    "kPilotageFontSize: .int kPilotageFontEnd - kPilotageFont\n"
    ".popsection");
extern "C" [[gnu::visibility("hidden")]] const FT_Byte kPilotageFont[];
extern "C" [[gnu::visibility("hidden")]] const std::int32_t kPilotageFontSize;

namespace pilotage {
namespace {

// With a font that is known to be sound, FreeType fails only for want of memory.
void Check(FT_Error error) {
  if (error != 0) throw std::bad_alloc();
}

}  // namespace

Lettering Letter(std::string_view text, int size_px) {
  FT_Library library = nullptr;
  Check(FT_Init_FreeType(&library));
  const std::unique_ptr<FT_LibraryRec_, FT_Error (*)(FT_Library)> owner(library, FT_Done_FreeType);
  FT_Face face = nullptr;  // freed with the library
  Check(FT_New_Memory_Face(library, kPilotageFont, kPilotageFontSize, 0, &face));
  Check(FT_Set_Pixel_Sizes(face, 0, size_px));

  Lettering lettering;
  for (const char letter : text) {
    Check(FT_Load_Char(face, letter >= ' ' && letter <= '~' ? letter : '?', FT_LOAD_RENDER));
    const FT_GlyphSlotRec& glyph = *face->glyph;
    for (int y = 0; y < static_cast<int>(glyph.bitmap.rows); ++y) {
      for (int x = 0; x < static_cast<int>(glyph.bitmap.width); ++x) {
        lettering.pixels.push_back({lettering.width + glyph.bitmap_left + x, y - glyph.bitmap_top,
                                    glyph.bitmap.buffer[x + y * glyph.bitmap.pitch]});
      }
    }
    lettering.width += static_cast<int>(glyph.advance.x / 64);
  }
  return lettering;
}

}  // namespace pilotage
