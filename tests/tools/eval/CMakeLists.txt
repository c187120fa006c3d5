pilotage_test(eval_test
  SOURCES eval_test.cc
  LIBRARIES pilotage_eval pilotage_picture pilotage_storage PNG::PNG)
target_compile_definitions(eval_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")
