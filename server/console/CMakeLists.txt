# console.cc needs the rest of the server, and so is part of that library.
pilotage_library(pilotage_console
  SOURCES atlas.cc page_files.cc picture.cc
  PUBLIC pilotage_keeper
  PRIVATE PNG::PNG)

set(page_folder ${CMAKE_CURRENT_SOURCE_DIR}/page)
set(page_files
  comparison.js console.css icon.svg index.html layers.js main.js map_view.js markers.js panels.js
  sheets.js words.js)
list(JOIN page_files "," page_names)
list(TRANSFORM page_files PREPEND ${page_folder}/)
set_source_files_properties(page_files.cc PROPERTIES
  COMPILE_DEFINITIONS "PILOTAGE_PAGE_FOLDER=\"${page_folder}\";PILOTAGE_PAGE_FILES=\"${page_names}\""
  OBJECT_DEPENDS "${page_files}")
