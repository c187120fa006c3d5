pilotage_library(pilotage_client
  SOURCES
    connection.cc
    onboard.cc
    pose_keeper.cc
    pose_reporter.cc
    server_tiles.cc
    store_tiles.cc
    tile_fetcher.cc
  PUBLIC pilotage_storage
  PRIVATE pilotage_proto Threads::Threads)
