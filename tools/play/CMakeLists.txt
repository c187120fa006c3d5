pilotage_library(pilotage_daemon_link
  SOURCES daemon_link.cc
  PUBLIC pilotage_onboard_messages
  PRIVATE pilotage_tls)

pilotage_library(pilotage_play
  SOURCES play.cc
  PUBLIC pilotage_core
  PRIVATE pilotage_commands pilotage_daemon_link)
target_link_libraries(pilotage PRIVATE pilotage_play)
