target_sources(pilotage_formats PRIVATE
  autoware_map.cc
  cloud_folder.cc
  cloud_writer.cc
  las_frame.cc
  las_reader.cc
  ply_reader.cc
  point_source.cc
  tile_spill.cc)
