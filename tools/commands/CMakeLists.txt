pilotage_library(pilotage_commands
  SOURCES
    console.cc
    estimate_files.cc
    interrupt.cc
    map_export.cc
    map_import.cc
    output_paths.cc
    replay.cc
    replay_summary.cc
  PUBLIC pilotage_formats pilotage_storage
  PRIVATE pilotage_client pilotage_pcd TBB::tbb)
target_link_libraries(pilotage PRIVATE pilotage_commands)
