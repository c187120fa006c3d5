# Holds the example to our warnings and lint. The test builds it as a user would.
pilotage_program(feed_scans
  SOURCES ${PROJECT_SOURCE_DIR}/examples/cpp/feed_scans.cc
  LIBRARIES pilotage::pilotage Threads::Threads)
set_target_properties(feed_scans PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

pilotage_test(examples_test
  SOURCES examples_test.cc library_test.cc
  LIBRARIES pilotage::pilotage pilotage_process pilotage_sim)
target_compile_definitions(examples_test PRIVATE
  PILOTAGE_BUILD_DIR="${PROJECT_BINARY_DIR}"
  PILOTAGE_CMAKE="${CMAKE_COMMAND}"
  PILOTAGE_LIBRARY="$<TARGET_FILE:pilotage_api>"
  PILOTAGE_NM="${CMAKE_NM}"
  PILOTAGE_READELF="${CMAKE_READELF}")
add_dependencies(examples_test feed_scans pilotage pilotage-client pilotage-server)
