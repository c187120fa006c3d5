pilotage_library(pilotage_inspect
  SOURCES inspect.cc inspect_map.cc inspect_recording.cc
  PRIVATE nlohmann_json::nlohmann_json pilotage_commands)
target_link_libraries(pilotage PRIVATE pilotage_inspect)
