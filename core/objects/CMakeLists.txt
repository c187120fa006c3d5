target_sources(pilotage_core PRIVATE
  assignment.cc
  clusters.cc
  ground_planes.cc
  motion_filter.cc
  object.cc
  obstacles.cc
  point_match.cc
  sides.cc
  track.cc
  track_boxes.cc
  track_clusters.cc
  tracker.cc
  whereabouts.cc)
