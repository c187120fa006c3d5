pilotage_test(scenarios_test SOURCES driving_test.cc faults_test.cc starts_test.cc LIBRARIES pilotage_trial)
