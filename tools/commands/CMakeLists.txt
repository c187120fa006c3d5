pilotage_library(pilotage_commands
  SOURCES
    autoware_export.cc
    cloud_tiles.cc
    console.cc
    estimate_files.cc
    gnss_start.cc
    interrupt.cc
    map_export.cc
    map_import.cc
    motion_check.cc
    output_paths.cc
    replay.cc
    replay_summary.cc
  PUBLIC pilotage_formats pilotage_storage
  PRIVATE pilotage_client TBB::tbb)
target_link_libraries(pilotage PRIVATE pilotage_commands)
