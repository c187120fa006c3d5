pilotage_test(console_test
  SOURCES console_test.cc
  LIBRARIES pilotage_admin_client pilotage_server pilotage_test_callers PkgConfig::httplib PNG::PNG)

pilotage_program(console_yard SOURCES yard_tool.cc LIBRARIES pilotage_test_callers)
set_target_properties(console_yard PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

add_test(NAME ConsoleInBrowserTest
  COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/browser_test.py ${PROJECT_BINARY_DIR})
# What a sanitized run preloads would crash Python's gRPC, so only the server gets it.
set_tests_properties(ConsoleInBrowserTest PROPERTIES
  TIMEOUT 600 ENVIRONMENT_MODIFICATION LD_PRELOAD=unset:)
add_dependencies(tests console_yard pilotage-server)
