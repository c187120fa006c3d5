pilotage_test(tables_test
  SOURCES file_recordings_test.cc table_test.cc
  LIBRARIES pilotage_formats pilotage_storage)
target_compile_definitions(tables_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")

pilotage_test(object_tables_test
  SOURCES object_tables_test.cc
  LIBRARIES pilotage_formats pilotage_storage)
