pilotage_library(pilotage_admin_client
  SOURCES admin_client.cc
  PUBLIC pilotage_proto pilotage_storage)
