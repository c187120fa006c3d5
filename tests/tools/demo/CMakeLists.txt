pilotage_test(demo_test SOURCES demo_test.cc LIBRARIES pilotage_demo pilotage_client pilotage_process)
add_dependencies(demo_test pilotage pilotage-server)
