pilotage_test(replica_test
  SOURCES link_security_test.cc loss_test.cc replica_test.cc
  LIBRARIES pilotage_ca pilotage_replica pilotage_process pilotage_server pilotage_test_callers)
add_dependencies(replica_test pilotage pilotage-server)
