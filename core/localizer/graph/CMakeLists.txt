target_sources(pilotage_core PRIVATE
  factors.cc imu_chain.cc marginalize.cc optimize.cc pose_graph.cc preintegration.cc)
target_link_libraries(pilotage_core PRIVATE Ceres::ceres)
