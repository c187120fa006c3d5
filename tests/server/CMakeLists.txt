pilotage_library(pilotage_test_callers
  SOURCES callers.cc
  PUBLIC pilotage_process pilotage_proto pilotage_replica pilotage_storage
  PRIVATE pilotage_client PkgConfig::httplib)

pilotage_test(server_test
  SOURCES crash_test.cc pace_test.cc server_test.cc upload_test.cc vehicle_clock_test.cc
    watch_test.cc work_queue_test.cc
  LIBRARIES
    pilotage_admin_client pilotage_health_proto pilotage_server pilotage_test_callers
    PkgConfig::httplib)
add_dependencies(server_test pilotage-server)
pilotage_test_on_jetstream(server_test UploadTest.*:WatchTest.*)

pilotage_test(security_test
  SOURCES audit_test.cc configuration_test.cc security_test.cc
  LIBRARIES pilotage_admin_client pilotage_ca pilotage_server pilotage_test_callers)
add_dependencies(security_test pilotage pilotage-server)
add_subdirectory(console)
add_subdirectory(keeper)
add_subdirectory(monitoring)
add_subdirectory(replica)
