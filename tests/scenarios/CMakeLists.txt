pilotage_test(scenarios_test
  SOURCES change_test.cc driving_test.cc faults_test.cc starts_test.cc traffic_test.cc
  LIBRARIES pilotage_change_trial)
