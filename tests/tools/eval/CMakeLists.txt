pilotage_test(eval_test
  SOURCES eval_test.cc
  LIBRARIES pilotage_eval pilotage_picture pilotage_storage PNG::PNG)
target_compile_definitions(eval_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")

pilotage_test(clear_mot_test SOURCES clear_mot_test.cc LIBRARIES pilotage_eval)
