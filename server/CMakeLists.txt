sanitize_unoptimized()

add_subdirectory(console)
add_subdirectory(keeper)
add_subdirectory(replica)

pilotage_library(pilotage_server
  SOURCES
    admin_messages.cc
    admin_service.cc
    call_meter.cc
    certificate_watch.cc
    console/console.cc
    fleet.cc
    fleet_quality.cc
    gate.cc
    grpc_listener.cc
    health_service.cc
    insight/census.cc
    insight/concerns.cc
    insight/health_metrics.cc
    insight/observatory.cc
    insight/zones.cc
    map_desk.cc
    map_server.cc
    map_service.cc
    metrics.cc
    operators.cc
    replica_metrics.cc
    pace.cc
    serving_loop.cc
    tls_port.cc
    upload_desk.cc
    vehicle_clock.cc
    watchers.cc
    work_queue.cc
  PUBLIC pilotage_keeper pilotage_storage
  PRIVATE
    pilotage_console pilotage_health_proto pilotage_http gRPC::grpc gRPC::grpc++_reflection
    prometheus-cpp::core Threads::Threads)

pilotage_program(pilotage-server
  SOURCES main.cc
  LIBRARIES pilotage_daemon pilotage_server)
# A sanitizer brings an allocator of its own.
if(NOT CMAKE_CXX_FLAGS_SANITIZED MATCHES "-fsanitize")
  target_sources(pilotage-server PRIVATE allocator.cc)
  target_link_libraries(pilotage-server PRIVATE PkgConfig::jemalloc)
endif()
