target_sources(pilotage_formats PRIVATE
  cells.cc detections_file.cc file_streams.cc header.cc object_columns.cc sensor_tables.cc table.cc
  tracks_file.cc)
target_link_libraries(pilotage_formats PRIVATE absl::time)
