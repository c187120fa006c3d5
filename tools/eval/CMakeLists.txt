pilotage_library(pilotage_eval
  SOURCES error_plot.cc eval_command.cc pose_pairs.cc trajectory_error.cc
  PUBLIC pilotage_formats
  PRIVATE pilotage_commands pilotage_picture)
target_link_libraries(pilotage PRIVATE pilotage_eval)
