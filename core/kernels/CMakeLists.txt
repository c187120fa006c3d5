# Plain arrays only, and no Eigen: each file is compiled once for every instruction set.
pilotage_library(pilotage_kernels
  SOURCES
    transform.cc
  PRIVATE PkgConfig::hwy)
target_compile_options(pilotage_kernels PRIVATE $<$<CONFIG:Release>:-O3>)
