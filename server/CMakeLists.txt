add_subdirectory(keeper)

pilotage_library(pilotage_server
  SOURCES
    admin_messages.cc
    admin_service.cc
    fleet.cc
    grpc_listener.cc
    http_listener.cc
    listen_address.cc
    map_desk.cc
    map_server.cc
    map_service.cc
    metrics.cc
    operators.cc
    upload_desk.cc
    vehicle_clock.cc
    watchers.cc
    work_queue.cc
  PUBLIC pilotage_keeper pilotage_storage
  PRIVATE pilotage_proto gRPC::grpc++_reflection prometheus-cpp::core PkgConfig::httplib
    Threads::Threads)

pilotage_program(pilotage-server
  SOURCES main.cc
  LIBRARIES pilotage_server CLI11::CLI11 gRPC::gpr spdlog::spdlog)
target_compile_definitions(pilotage-server PRIVATE PILOTAGE_VERSION="${PROJECT_VERSION}")
