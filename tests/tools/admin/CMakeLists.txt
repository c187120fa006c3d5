pilotage_test(admin_test
  SOURCES admin_test.cc
  LIBRARIES pilotage_admin_client pilotage_formats pilotage_process pilotage_server
    pilotage_test_callers)
add_dependencies(admin_test pilotage)
