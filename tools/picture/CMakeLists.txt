find_package(Freetype REQUIRED)
find_file(PILOTAGE_FONT DejaVuSans.ttf PATHS /usr/share/fonts/truetype/dejavu REQUIRED)

pilotage_library(pilotage_picture
  SOURCES canvas.cc font.cc plot.cc
  PUBLIC pilotage_core
  PRIVATE pilotage_storage Freetype::Freetype PNG::PNG)
set_source_files_properties(font.cc PROPERTIES
  COMPILE_DEFINITIONS PILOTAGE_FONT="${PILOTAGE_FONT}")
