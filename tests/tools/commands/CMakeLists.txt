pilotage_test(commands_test
  SOURCES commands_test.cc
  LIBRARIES pilotage_commands pilotage_server pilotage_sim)
add_dependencies(commands_test pilotage)

pilotage_test(track_test
  SOURCES track_test.cc
  LIBRARIES pilotage_formats pilotage_sim pilotage_storage)
add_dependencies(track_test pilotage)
