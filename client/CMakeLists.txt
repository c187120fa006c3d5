sanitize_unoptimized()

pilotage_library(pilotage_client
  SOURCES
    connection.cc
    gnss_start.cc
    health_gauge.cc
    map_watcher.cc
    onboard.cc
    pose_keeper.cc
    pose_reporter.cc
    roll_call.cc
    server_choice.cc
    server_tiles.cc
    state_messages.cc
    store_tiles.cc
    submap_uploader.cc
    submap_worker.cc
    tile_fetcher.cc
  PUBLIC pilotage_storage
  PRIVATE pilotage_tls Threads::Threads)

add_subdirectory(live)
add_subdirectory(ros)
add_subdirectory(daemon)
