if(PILOTAGE_TSAN)
  leave_unsanitized()
endif()

add_subdirectory(kernels)

pilotage_library(pilotage_core
  SOURCES
    geometry/pose.cc
    geometry/shape.cc
    localizer/cell_choice.cc
    localizer/deskew.cc
    localizer/filter.cc
    localizer/ground/ground_matcher.cc
    localizer/ground/ground_returns.cc
    localizer/ground/histogram.cc
    localizer/ground/texture.cc
    localizer/imu_aid.cc
    localizer/lidar_odometry.cc
    localizer/local_map.cc
    localizer/localizer.cc
    localizer/monitor.cc
    localizer/motion_model.cc
    localizer/object_stage.cc
    localizer/odom_frame.cc
    localizer/plane_fit.cc
    localizer/pose_fit.cc
    localizer/prior/consensus.cc
    localizer/prior/pole_match.cc
    localizer/prior/pose_search.cc
    localizer/prior/prior_match.cc
    localizer/prior/voxel_match.cc
    localizer/relocalizer/constellation.cc
    localizer/relocalizer/pole_tracker.cc
    localizer/relocalizer/relocalizer.cc
    localizer/relocalizer/verdict.cc
    localizer/sensor_models.cc
    localizer/start.cc
    localizer/state.cc
    localizer/supervisor.cc
    localizer/sweep_search.cc
    localizer/sweep_update.cc
    localizer/wheel_aid.cc
    localizer/workers.cc
    map/column_grid.cc
    map/georeference.cc
    map/ground.cc
    map/map_builder.cc
    map/map_view.cc
    map/pole.cc
    map/semantics.cc
    map/tile.cc
    sensors/agreement.cc
    sensors/cloud.cc
    sensors/cube_sums.cc
    sensors/time_orderer.cc
    sensors/wheel_model.cc
  PUBLIC pilotage_kernels Eigen3::Eigen absl::flat_hash_map absl::statusor absl::strings absl::str_format
  PRIVATE PkgConfig::geographiclib TBB::tbb)
# At -O2, g++ leaves Eigen's small operations as calls in the loops over points.
target_compile_options(pilotage_core PRIVATE $<$<CONFIG:Release>:-O3>)
if(PILOTAGE_TSAN)
  target_compile_options(pilotage_core PRIVATE -O3)
else()
  target_compile_options(pilotage_core PRIVATE
    $<$<CONFIG:Sanitized>:-fno-sanitize=${PILOTAGE_POINTER_CHECKS}>)
endif()
add_subdirectory(localizer/graph)
add_subdirectory(localizer/edges)
add_subdirectory(localizer/submap)
add_subdirectory(change)
add_subdirectory(objects)
add_subdirectory(survey)
