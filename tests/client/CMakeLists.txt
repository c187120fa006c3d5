pilotage_test(client_test
  SOURCES tile_sources_test.cc
  LIBRARIES pilotage_client pilotage_server)
