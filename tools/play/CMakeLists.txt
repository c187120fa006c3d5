pilotage_library(pilotage_play
  SOURCES play.cc
  PUBLIC pilotage_core)
target_link_libraries(pilotage PRIVATE pilotage_play)
