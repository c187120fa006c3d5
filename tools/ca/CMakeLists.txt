pilotage_library(pilotage_ca
  SOURCES authority.cc key_files.cc signing.cc
  PUBLIC pilotage_tls)

pilotage_library(pilotage_ca_listing
  SOURCES listing.cc
  PUBLIC pilotage_ca
  PRIVATE pilotage_commands)
target_link_libraries(pilotage PRIVATE pilotage_ca_listing)
