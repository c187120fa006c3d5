pilotage_test(refine_test
  SOURCES refine_test.cc
  LIBRARIES pilotage_sim pilotage_survey_core)
