pilotage_test(client_test
  SOURCES loop_test.cc tile_sources_test.cc
  LIBRARIES pilotage_client pilotage_server)
pilotage_test(link_test
  SOURCES push_test.cc stand_in_server.cc upload_test.cc
  LIBRARIES pilotage_client pilotage_proto pilotage_trial)
pilotage_test(health_test
  SOURCES health_test.cc
  LIBRARIES pilotage_admin_client pilotage_live pilotage_server)
add_subdirectory(live)
add_subdirectory(ros)
