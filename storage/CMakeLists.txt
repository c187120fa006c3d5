pilotage_library(pilotage_storage
  SOURCES
    atomic_file.cc
    files.cc
  PUBLIC pilotage_core)
