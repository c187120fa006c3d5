file(GLOB targets CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_fuzz.cc)

set(packers BZip2::BZip2 PkgConfig::lz4 PkgConfig::zstd SQLite::SQLite3 ZLIB::ZLIB)

if(NOT PILOTAGE_FUZZ)
  # Compiled with the tests, so that they keep up with the parsers.
  add_library(fuzz_targets OBJECT entry.cc ${targets})
  target_link_libraries(fuzz_targets PRIVATE pilotage_formats pilotage_proto GTest::gmock ${packers})
  add_dependencies(fuzz_targets pilotage_proto)
  add_dependencies(tests fuzz_targets)
  return()
endif()

# The parsers alone: the estimator, RocksDB and gRPC would take most of the time under the sanitizers.
set(root ${PROJECT_SOURCE_DIR})
file(GLOB_RECURSE parsers CONFIGURE_DEPENDS ${root}/core/geometry/*.cc ${root}/storage/formats/*.cc)
foreach(name core/map/georeference core/map/map_view core/map/pole core/map/tile
    core/objects/object core/sensors/wheel_model proto/names storage/atomic_file
    storage/compression storage/files storage/format_version storage/journal_codec
    storage/journal_mark storage/last_pose storage/map_info_codec storage/outbox storage/pole_index
    storage/state_folder storage/submap_codec storage/submap_columns
    storage/submap_rules storage/tile_codec storage/tile_columns storage/tile_rules)
  list(APPEND parsers ${root}/${name}.cc)
endforeach()
foreach(name journal map submap)
  set(generated ${PROJECT_BINARY_DIR}/proto/pilotage/v1/${name}.pb.cc)
  set_source_files_properties(${generated} PROPERTIES GENERATED ON COMPILE_OPTIONS -w)
  list(APPEND parsers ${generated})
endforeach()
pilotage_library(fuzzed_parsers SOURCES ${parsers}
  PUBLIC Eigen3::Eigen absl::flat_hash_map absl::statusor absl::strings absl::str_format absl::time
    protobuf::libprotobuf PkgConfig::geographiclib yaml-cpp GTest::gmock ${packers})
target_include_directories(fuzzed_parsers SYSTEM PUBLIC ${PROJECT_BINARY_DIR}/proto)
add_dependencies(fuzzed_parsers pilotage_proto_sources)

foreach(source ${targets})
  string(REPLACE _fuzz.cc "" name ${source})
  pilotage_program(fuzz-${name} SOURCES entry.cc ${source} LIBRARIES fuzzed_parsers)
  target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
endforeach()
