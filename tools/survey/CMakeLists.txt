pilotage_library(pilotage_survey
  SOURCES drive.cc map_build.cc map_points.cc picture.cc report.cc
  PUBLIC pilotage_commands pilotage_survey_core
  PRIVATE pilotage_client pilotage_picture)
target_link_libraries(pilotage PRIVATE pilotage_survey)
