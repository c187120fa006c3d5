pilotage_test(keeper_test
  SOURCES durability_test.cc map_keeper_test.cc
  LIBRARIES pilotage_keeper)
