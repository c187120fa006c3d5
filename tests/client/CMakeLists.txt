pilotage_test(client_test
  SOURCES loop_test.cc tile_sources_test.cc
  LIBRARIES pilotage_client pilotage_server)
pilotage_test(link_test
  SOURCES push_test.cc stand_in_server.cc upload_test.cc
  LIBRARIES pilotage_client pilotage_proto pilotage_trial)
pilotage_test(failover_test
  SOURCES failover_test.cc stand_in_server.cc
  LIBRARIES pilotage_admin_client pilotage_ca pilotage_failover_vehicles pilotage_proto)
add_dependencies(failover_test pilotage-server)
pilotage_test(health_test
  SOURCES health_test.cc
  LIBRARIES pilotage_admin_client pilotage_live pilotage_server)
add_subdirectory(live)
add_subdirectory(ros)
