target_sources(pilotage_core PRIVATE
  landmarks.cc
  motion_factors.cc
  path.cc
  refiner.cc
  slicer.cc
  spline.cc
  window.cc)
add_subdirectory(graph)
target_sources(pilotage_core PRIVATE extension.cc review.cc sight.cc thinning.cc)
