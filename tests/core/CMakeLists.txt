pilotage_test(core_test
  SOURCES agreement_test.cc cloud_test.cc filter_test.cc geometry_test.cc ground_heights_test.cc
    judging_test.cc map_test.cc matching_test.cc time_orderer_test.cc
  LIBRARIES pilotage_core)
add_subdirectory(kernels)
add_subdirectory(graph)
add_subdirectory(edges)
add_subdirectory(submap)
add_subdirectory(change)
add_subdirectory(wheels)
add_subdirectory(objects)
add_subdirectory(survey/graph)
add_subdirectory(refine)
