pilotage_library(pilotage_commands
  SOURCES
    autoware_export.cc
    cloud_tiles.cc
    console.cc
    detection_feed.cc
    estimate_files.cc
    interrupt.cc
    map_export.cc
    map_import.cc
    motion_check.cc
    object_files.cc
    output_paths.cc
    replay.cc
    replay_summary.cc
    table.cc
    track_boxes.cc
    track_picture.cc
    traffic_log.cc
  PUBLIC pilotage_formats pilotage_storage
  PRIVATE pilotage_client pilotage_picture TBB::tbb)
target_link_libraries(pilotage PRIVATE pilotage_commands)
