target_sources(pilotage_formats PRIVATE
  bag_part.cc
  db3_part.cc
  log_files.cc
  log_part.cc
  mcap_part.cc
  merging_cursor.cc
  message_log.cc
  untrusted_database.cc
  unpack.cc)
target_link_libraries(pilotage_formats PRIVATE PkgConfig::zstd SQLite::SQLite3 ZLIB::ZLIB)
