pilotage_test(live_test ALONE
  SOURCES daemon_test.cc parts_test.cc pipeline_test.cc
  LIBRARIES pilotage_admin_client pilotage_ca pilotage_change_trial pilotage_daemon_link
    pilotage_formats pilotage_play pilotage_process pilotage_server pilotage_test_callers)
add_dependencies(live_test pilotage-client pilotage-server)
