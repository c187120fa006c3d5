# Plain arrays only, and no Eigen: each file is compiled once for every instruction set.
pilotage_library(pilotage_kernels
  SOURCES decode.cc deskew.cc plane_sums.cc raster_scores.cc rays.cc voxel_keys.cc
  PRIVATE PkgConfig::hwy)
target_compile_options(pilotage_kernels PRIVATE $<$<CONFIG:Release>:-O3>)
