pilotage_test(refine_test
  SOURCES refine_test.cc
  LIBRARIES pilotage_core pilotage_sim)
