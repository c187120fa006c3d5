# Every dependency is a Debian 12 package, listed in deploy/packages.txt.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

find_package(absl REQUIRED)
find_package(Eigen3 REQUIRED)
find_package(TBB REQUIRED)
pkg_check_modules(hwy REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(geographiclib REQUIRED IMPORTED_TARGET geographiclib)
# Before RocksDB, whose own Findgflags would break it.
find_package(Ceres REQUIRED)

find_package(Protobuf REQUIRED)
find_package(gRPC REQUIRED)
# RocksDB's package file reads these variables, which pkg-config leaves empty in the cache.
unset(lz4_INCLUDE_DIRS CACHE)
unset(lz4_LIBRARIES CACHE)
unset(zstd_INCLUDE_DIRS CACHE)
unset(zstd_LIBRARIES CACHE)
find_package(RocksDB REQUIRED)
find_package(prometheus-cpp REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)
pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
pkg_check_modules(nats REQUIRED IMPORTED_TARGET libnats)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(lz4 REQUIRED IMPORTED_TARGET liblz4)
find_package(BZip2 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(SQLite3 REQUIRED)

find_package(OpenSSL 3 REQUIRED)
find_package(CycloneDDS REQUIRED)
pkg_check_modules(systemd REQUIRED IMPORTED_TARGET libsystemd)

find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(spdlog REQUIRED)
find_package(yaml-cpp REQUIRED)
find_package(PNG REQUIRED)
find_package(embree 3 REQUIRED)

# PCL's own package file loads VTK and Qt and adds -march flags, which would change Eigen's
# alignment in just the files that use it. The few libraries that we call are named instead.
find_path(PCL_INCLUDE_DIR pcl/pcl_config.h PATH_SUFFIXES pcl-1.13 REQUIRED)
foreach(part common io kdtree search filters registration)
  find_library(PCL_${part}_LIBRARY pcl_${part} REQUIRED)
  add_library(pcl::${part} UNKNOWN IMPORTED)
  set_target_properties(pcl::${part} PROPERTIES
    IMPORTED_LOCATION ${PCL_${part}_LIBRARY}
    INTERFACE_INCLUDE_DIRECTORIES ${PCL_INCLUDE_DIR}
    INTERFACE_LINK_LIBRARIES Eigen3::Eigen)
endforeach()

if(PILOTAGE_TESTS)
  find_package(GTest REQUIRED)
  find_package(rapidcheck REQUIRED)
endif()
