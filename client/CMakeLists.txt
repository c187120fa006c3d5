pilotage_library(pilotage_client
  SOURCES
    connection.cc
    map_watcher.cc
    onboard.cc
    pose_keeper.cc
    pose_reporter.cc
    server_tiles.cc
    store_tiles.cc
    submap_uploader.cc
    submap_worker.cc
    tile_fetcher.cc
  PUBLIC pilotage_storage
  PRIVATE pilotage_proto Threads::Threads)
