pilotage_test(formats_test
  SOURCES pcd_test.cc text_formats_test.cc
  LIBRARIES pilotage_formats pilotage_storage pcl::io)
target_compile_definitions(formats_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")

pilotage_test(cloud_test SOURCES cloud_test.cc LIBRARIES pilotage_formats pilotage_storage)
target_compile_definitions(cloud_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")
add_subdirectory(tables)

pilotage_test(message_log_test
  SOURCES message_log_test.cc
  LIBRARIES pilotage_formats pilotage_storage BZip2::BZip2 PkgConfig::lz4 PkgConfig::zstd
    SQLite::SQLite3 ZLIB::ZLIB)
target_compile_definitions(message_log_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")

pilotage_test(recording_test
  SOURCES recording_test.cc sensors_test.cc
  LIBRARIES pilotage_formats pilotage_storage BZip2::BZip2 PkgConfig::lz4 PkgConfig::zstd
    SQLite::SQLite3 ZLIB::ZLIB)
target_compile_definitions(recording_test PRIVATE PILOTAGE_TEST_DATA="${PILOTAGE_TEST_DATA}")
