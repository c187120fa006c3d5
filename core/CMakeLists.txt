pilotage_library(pilotage_core
  SOURCES
    geometry/pose.cc
    map/map_view.cc
    map/tile.cc
    sensors/time_orderer.cc
  PUBLIC Eigen3::Eigen absl::flat_hash_map absl::statusor absl::strings absl::str_format
  PRIVATE TBB::tbb)
