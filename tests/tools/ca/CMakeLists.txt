pilotage_test(ca_test
  SOURCES ca_test.cc
  LIBRARIES pilotage_ca)
add_dependencies(ca_test pilotage)
