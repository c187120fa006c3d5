pilotage_test(edges_test SOURCES edges_test.cc LIBRARIES pilotage_core)
