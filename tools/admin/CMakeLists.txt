pilotage_library(pilotage_admin_client
  SOURCES admin_client.cc
  PUBLIC pilotage_proto pilotage_storage
  PRIVATE pilotage_tls)

pilotage_library(pilotage_admin
  SOURCES health_tables.cc orders.cc resurvey.cc tables.cc
  PUBLIC pilotage_storage
  PRIVATE pilotage_admin_client pilotage_client pilotage_commands pilotage_replica absl::time)
target_link_libraries(pilotage PRIVATE pilotage_admin)
