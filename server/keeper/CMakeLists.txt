pilotage_library(pilotage_keeper
  SOURCES
    evidence_reader.cc
    job_thread.cc
    judge.cc
    map_keeper.cc
    orders.cc
    publications.cc
    scribe.cc
    tile_pairs.cc
    tile_views.cc
  PUBLIC pilotage_storage
  PRIVATE pilotage_proto pilotage_replica)
