pilotage_test(survey_graph_test
  SOURCES survey_graph_test.cc
  LIBRARIES pilotage_survey_core PkgConfig::geographiclib)
