cmake_minimum_required(VERSION 3.25)
project(pilotage VERSION 0.1.0 LANGUAGES C CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# The static libraries also go into libpilotage, which exports its installed interface alone.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(storage)
add_subdirectory(storage/formats)
add_subdirectory(service)
add_subdirectory(client)
add_subdirectory(server)
add_subdirectory(tools)

enable_testing()
add_subdirectory(tests EXCLUDE_FROM_ALL)
