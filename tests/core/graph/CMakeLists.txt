pilotage_test(graph_test SOURCES factors_test.cc pose_graph_test.cc LIBRARIES pilotage_core)
