leave_unsanitized()
pilotage_library(pilotage_survey_core
  SOURCES
    extension.cc
    landmarks.cc
    motion_factors.cc
    path.cc
    refiner.cc
    review.cc
    sight.cc
    slicer.cc
    spline.cc
    thinning.cc
    window.cc
  PUBLIC pilotage_core
  PRIVATE Ceres::ceres PkgConfig::geographiclib TBB::tbb)
target_compile_options(pilotage_survey_core PRIVATE $<$<CONFIG:Release,Sanitized>:-O3>)
add_subdirectory(graph)
