pilotage_test(trial_test
  SOURCES change_score_test.cc object_score_test.cc
  LIBRARIES pilotage_change_trial)
