find_package(fastrtps REQUIRED)

pilotage_test(ros_test
  SOURCES fast_peer.cc ros_bridge_test.cc ros_wire.cc
  LIBRARIES pilotage_ros pilotage_server pilotage_change_trial pilotage_process fastrtps fastcdr)
add_dependencies(ros_test pilotage-client)
