set(out ${CMAKE_CURRENT_BINARY_DIR})
set(protos
  ${CMAKE_CURRENT_SOURCE_DIR}/pilotage/v1/admin_service.proto
  ${CMAKE_CURRENT_SOURCE_DIR}/pilotage/v1/journal.proto
  ${CMAKE_CURRENT_SOURCE_DIR}/pilotage/v1/map.proto
  ${CMAKE_CURRENT_SOURCE_DIR}/pilotage/v1/onboard_service.proto
  ${CMAKE_CURRENT_SOURCE_DIR}/pilotage/v1/replica.proto
  ${CMAKE_CURRENT_SOURCE_DIR}/pilotage/v1/submap.proto
  ${CMAKE_CURRENT_SOURCE_DIR}/pilotage/v1/map_service.proto)
set(generated_sources
  ${out}/pilotage/v1/admin_service.pb.cc
  ${out}/pilotage/v1/admin_service.grpc.pb.cc
  ${out}/pilotage/v1/journal.pb.cc
  ${out}/pilotage/v1/map.pb.cc
  ${out}/pilotage/v1/onboard_service.pb.cc
  ${out}/pilotage/v1/onboard_service.grpc.pb.cc
  ${out}/pilotage/v1/replica.pb.cc
  ${out}/pilotage/v1/submap.pb.cc
  ${out}/pilotage/v1/map_service.pb.cc
  ${out}/pilotage/v1/map_service.grpc.pb.cc)
list(TRANSFORM generated_sources REPLACE "\\.cc$" ".h" OUTPUT_VARIABLE generated_headers)

add_custom_command(
  OUTPUT ${generated_sources} ${generated_headers}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=${out} --grpc_out=${out}
    --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${protos}
  DEPENDS ${protos}
  COMMENT "Generating the messages and services"
  VERBATIM)

# gRPC's own, and a library apart, as a program that links ours may have it too.
find_path(GRPC_PROTO_FOLDER grpc/health/v1/health.proto
  PATHS /usr/share /usr/local/share PATH_SUFFIXES grpc-proto REQUIRED)
set(health ${out}/grpc/health/v1/health)
set(health_sources ${health}.pb.cc ${health}.grpc.pb.cc)
add_custom_command(
  OUTPUT ${health_sources} ${health}.pb.h ${health}.grpc.pb.h
  COMMAND protobuf::protoc -I ${GRPC_PROTO_FOLDER} --cpp_out=${out} --grpc_out=${out}
    --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> grpc/health/v1/health.proto
  COMMENT "Generating the health service"
  VERBATIM)

add_custom_target(pilotage_proto_sources DEPENDS ${generated_sources} ${health_sources})
set_source_files_properties(${generated_sources} ${health_sources} PROPERTIES COMPILE_OPTIONS -w)

pilotage_library(pilotage_proto
  SOURCES names.cc ${generated_sources}
  PUBLIC protobuf::libprotobuf gRPC::grpc++ absl::statusor absl::strings)
add_dependencies(pilotage_proto pilotage_proto_sources)
target_include_directories(pilotage_proto SYSTEM PUBLIC ${out})

pilotage_library(pilotage_health_proto SOURCES ${health_sources} PUBLIC pilotage_proto)
