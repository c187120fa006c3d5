# libpilotage. The target's plain name belongs to the command.
add_library(pilotage_api SHARED localizer.cc)
add_library(pilotage::pilotage ALIAS pilotage_api)
target_include_directories(pilotage_api PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/client/include>)
target_compile_features(pilotage_api INTERFACE cxx_std_17)
target_link_libraries(pilotage_api PRIVATE pilotage_options pilotage_live)

set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(pilotage_api PRIVATE LINKER:--version-script=${exports},--no-undefined)
set_target_properties(pilotage_api PROPERTIES
  OUTPUT_NAME pilotage
  EXPORT_NAME pilotage
  VERSION ${PROJECT_VERSION}
  SOVERSION 0
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib
  LINK_DEPENDS ${exports})
