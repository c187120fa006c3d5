pilotage_test(inspect_test
  SOURCES inspect_test.cc
  LIBRARIES nlohmann_json::nlohmann_json pilotage_commands pilotage_inspect pilotage_sim_command)
target_compile_definitions(inspect_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")
