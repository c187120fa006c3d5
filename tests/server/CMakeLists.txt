pilotage_test(server_test
  SOURCES server_test.cc
  LIBRARIES pilotage_server pilotage_proto PkgConfig::httplib)
add_dependencies(server_test pilotage-server)
add_subdirectory(keeper)
