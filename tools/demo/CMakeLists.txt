pilotage_library(pilotage_process
  SOURCES child_process.cc local_nats.cc local_server.cc
  PUBLIC pilotage_storage)

pilotage_library(pilotage_demo
  SOURCES demo.cc demo_folder.cc demo_picture.cc demo_report.cc demo_vehicle.cc lapping_vehicle.cc
    serving_demo.cc
  PUBLIC pilotage_admin_client pilotage_trial
  PRIVATE pilotage_client pilotage_commands pilotage_live pilotage_picture pilotage_process
    pilotage_tls)
target_link_libraries(pilotage PRIVATE pilotage_demo)
