pilotage_test(objects_test
  SOURCES box_tracking_test.cc perception_test.cc stage_test.cc
  LIBRARIES pilotage_core)
