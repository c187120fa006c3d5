pilotage_test(map_build_test
  SOURCES map_build_test.cc
  LIBRARIES pilotage_formats pilotage_sim pilotage_storage)
add_dependencies(map_build_test pilotage)
