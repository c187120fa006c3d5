target_sources(pilotage_formats PRIVATE cells.cc file_streams.cc header.cc sensor_tables.cc table.cc)
target_link_libraries(pilotage_formats PRIVATE absl::time)
