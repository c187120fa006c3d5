pilotage_test(submap_test SOURCES submap_test.cc LIBRARIES pilotage_core)
