pilotage_library(pilotage_core
  SOURCES
    geometry/pose.cc
    geometry/shape.cc
    map/column_grid.cc
    map/ground.cc
    map/map_builder.cc
    map/map_view.cc
    map/pole.cc
    map/semantics.cc
    map/tile.cc
    sensors/time_orderer.cc
  PUBLIC Eigen3::Eigen absl::flat_hash_map absl::statusor absl::strings absl::str_format
  PRIVATE TBB::tbb)
