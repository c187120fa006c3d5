pilotage_library(pilotage_replica
  SOURCES
    follower.cc
    links.cc
    nats_link.cc
    offers.cc
    owed_entries.cc
    replica.cc
    replicate.cc
    replication.cc
    snapshot_fetch.cc
    snapshot_source.cc
  PUBLIC pilotage_proto pilotage_storage
  PRIVATE pilotage_tls PkgConfig::nats Threads::Threads)
