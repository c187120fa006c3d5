pilotage_library(pilotage_onboard_messages
  SOURCES onboard_messages.cc
  PUBLIC pilotage_live pilotage_proto)

pilotage_program(pilotage-client
  SOURCES client_metrics.cc main.cc onboard_listener.cc
  LIBRARIES pilotage_daemon pilotage_http pilotage_onboard_messages pilotage_ros
    gRPC::grpc++_reflection prometheus-cpp::core)
