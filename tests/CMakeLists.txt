include(GoogleTest)
add_custom_target(tests)
skip_pointer_checks()

set(PILOTAGE_TEST_DATA "${PROJECT_SOURCE_DIR}/../shared/data" CACHE PATH
  "The folder of public data that some tests read. They skip if it is absent.")

# pilotage_test(NAME [ALONE] SOURCES ... LIBRARIES ...) adds a GoogleTest program to the target
# `tests`. ALONE is for tests in real time, beside which no others run.
function(pilotage_test name)
  cmake_parse_arguments(arg "ALONE" "" "SOURCES;LIBRARIES" ${ARGN})
  pilotage_program(${name} SOURCES ${arg_SOURCES}
    LIBRARIES ${arg_LIBRARIES} GTest::gmock_main rapidcheck)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_compile_definitions(${name} PRIVATE
    PILOTAGE_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1" RUN_SERIAL ${arg_ALONE})
  add_dependencies(tests ${name})
endfunction()

# Runs the tests of NAME that pass the GoogleTest filter once more, with the journal on JetStream.
function(pilotage_test_on_jetstream name filter)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 TEST_PREFIX JetStream.
    TEST_FILTER ${filter} PROPERTIES ENVIRONMENT PILOTAGE_TEST_JETSTREAM=1)
endfunction()

add_subdirectory(core)
add_subdirectory(storage)
add_subdirectory(storage/formats)
add_subdirectory(client)
add_subdirectory(server)
add_subdirectory(tools)
add_subdirectory(sanitizers)
add_subdirectory(scenarios)
add_subdirectory(examples)
add_subdirectory(deploy)
add_subdirectory(fuzz)
