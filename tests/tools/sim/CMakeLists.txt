pilotage_test(sim_test SOURCES simulation_test.cc LIBRARIES pilotage_sim)
