pilotage_test(client_test
  SOURCES loop_test.cc tile_sources_test.cc
  LIBRARIES pilotage_client pilotage_server)
pilotage_test(link_test
  SOURCES push_test.cc stand_in_server.cc upload_test.cc
  LIBRARIES pilotage_client pilotage_proto pilotage_trial)
add_subdirectory(live)
add_subdirectory(ros)
