find_program(IDLC idlc REQUIRED)
# -t leaves out type information: our layouts are not spelled as ROS's, and topics match by name.
add_custom_command(
  OUTPUT ros_layouts.c ros_layouts.h
  COMMAND ${IDLC} -t -x final -f case-sensitive -o ${CMAKE_CURRENT_BINARY_DIR}
    ${CMAKE_CURRENT_SOURCE_DIR}/ros_layouts.idl
  DEPENDS ros_layouts.idl)
add_library(pilotage_ros_layouts STATIC ros_layouts.c ros_layouts.h)
target_compile_options(pilotage_ros_layouts PRIVATE -w)
target_include_directories(pilotage_ros_layouts SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(pilotage_ros_layouts PUBLIC CycloneDDS::ddsc)

pilotage_library(pilotage_ros
  SOURCES
    dds_domain.cc
    dds_sockets.cc
    message_window.cc
    ros_bridge.cc
    ros_input.cc
    ros_output.cc
    subscriptions.cc
  PUBLIC pilotage_live
  PRIVATE pilotage_formats pilotage_ros_layouts Threads::Threads)
