pilotage_test(sim_test SOURCES simulation_test.cc traffic_test.cc LIBRARIES pilotage_sim)
