pilotage_library(pilotage_eval
  SOURCES clear_mot.cc error_plot.cc eval_command.cc pose_pairs.cc track_frames.cc track_report.cc
    trajectory_error.cc
  PUBLIC pilotage_formats
  PRIVATE pilotage_commands pilotage_picture)
target_link_libraries(pilotage PRIVATE pilotage_eval)
