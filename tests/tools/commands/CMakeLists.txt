pilotage_test(commands_test
  SOURCES commands_test.cc
  LIBRARIES pilotage_commands pilotage_server pilotage_sim)
add_dependencies(commands_test pilotage)
