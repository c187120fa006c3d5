cmake_minimum_required(VERSION 3.25)
project(pilotage VERSION 0.1.0 LANGUAGES C CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# The static libraries also go into libpilotage, which exports its installed interface alone.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
# Named first, or the linker takes std::string's functions from whichever file of our archives has a
# copy, and with it all that the file needs, such as RocksDB.
add_link_options(-lstdc++)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

option(PILOTAGE_TESTS "Configure the tests, which need more packages" ON)

include(cmake/dependencies.cmake)
include(cmake/sanitizers.cmake)
include(cmake/targets.cmake)

add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(storage)
add_subdirectory(storage/formats)
add_subdirectory(service)
add_subdirectory(client)
add_subdirectory(client/api)
add_subdirectory(server)
add_subdirectory(tools)

# What clang-tidy needs to have been built.
add_custom_target(generated_headers)
add_dependencies(generated_headers pilotage_proto_sources pilotage_ros_layouts)

include(cmake/install.cmake)
include(cmake/package.cmake)

if(PILOTAGE_TESTS)
  enable_testing()
  add_subdirectory(tests EXCLUDE_FROM_ALL)
endif()
