pilotage_library(pilotage_formats
  SOURCES
    bag_reader.cc
    bag_sensors.cc
    bag_writer.cc
    decompress.cc
    folder_recording.cc
    frame_tree.cc
    head_last_file.cc
    input_file.cc
    kitti_recording.cc
    pcd_writer.cc
    point_field.cc
    raw_bag_writer.cc
    recording.cc
    rig_file.cc
    ros_definitions.cc
    ros_messages.cc
    sweep_decoder.cc
    text_file.cc
    trajectory_file.cc
    wheel_model_yaml.cc
    yaml_file.cc
  PUBLIC pilotage_core
  PRIVATE pilotage_storage BZip2::BZip2 PkgConfig::lz4 yaml-cpp)
add_subdirectory(tables)

# Apart from the rest because pcl_io loads dozens of shared libraries, which no daemon should.
pilotage_library(pilotage_pcd
  SOURCES pcd_header.cc pcd_reader.cc
  PUBLIC pilotage_formats
  PRIVATE pcl::io pcl::common)
