# These also run on ARM64, where there is only GoogleTest: no Eigen, RapidCheck or gMock.
set(sources
  decode_test.cc
  deskew_test.cc
  plane_sums_test.cc
  raster_scores_test.cc
  rays_test.cc
  voxel_keys_test.cc)
pilotage_test(kernels_test SOURCES ${sources} LIBRARIES pilotage_kernels PkgConfig::hwy)

find_program(PILOTAGE_ARM64_COMPILER aarch64-linux-gnu-g++ REQUIRED)
find_program(PILOTAGE_ARM64_EMULATOR qemu-aarch64 REQUIRED)
find_path(PILOTAGE_GTEST_SOURCE src/gtest-all.cc PATHS /usr/src/googletest/googletest REQUIRED)

# Highway's headers serve any processor, but their folder's others are this one's.
file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/arm64)
file(CREATE_LINK ${hwy_INCLUDEDIR}/hwy ${CMAKE_CURRENT_BINARY_DIR}/arm64/hwy SYMBOLIC)

function(compile_for_arm64 folder source)
  cmake_path(GET source STEM name)
  set(object ${CMAKE_CURRENT_BINARY_DIR}/arm64/${name}.o)
  add_custom_command(OUTPUT ${object}
    COMMAND ${CMAKE_CXX_COMPILER_LAUNCHER} ${PILOTAGE_ARM64_COMPILER} -std=c++20 -Wno-psabi ${ARGN}
      -I${PROJECT_SOURCE_DIR} -isystem ${CMAKE_CURRENT_BINARY_DIR}/arm64
      -isystem ${PILOTAGE_GTEST_SOURCE} -isystem ${PILOTAGE_GTEST_SOURCE}/include
      -MD -MF ${object}.d -c ${folder}/${source} -o ${object}
    DEPENDS ${folder}/${source} DEPFILE ${object}.d VERBATIM)
  set(objects ${objects} ${object} PARENT_SCOPE)
endfunction()

get_target_property(options pilotage_options INTERFACE_COMPILE_OPTIONS)
get_target_property(kernels pilotage_kernels SOURCES)
foreach(source ${kernels})
  compile_for_arm64(${PROJECT_SOURCE_DIR}/core/kernels ${source} ${options} -Werror -O3)
endforeach()
foreach(source ${sources})
  compile_for_arm64(${CMAKE_CURRENT_SOURCE_DIR} ${source} ${options})
endforeach()
compile_for_arm64(${PILOTAGE_GTEST_SOURCE}/src gtest-all.cc)
compile_for_arm64(${PILOTAGE_GTEST_SOURCE}/src gtest_main.cc)

# Statically, so that the emulator needs no ARM64 libraries.
set(program ${PROJECT_BINARY_DIR}/tests/kernels_arm64_test)
add_custom_command(OUTPUT ${program}
  COMMAND ${PILOTAGE_ARM64_COMPILER} -static -pthread ${objects} -o ${program}
  DEPENDS ${objects} VERBATIM)
add_custom_target(kernels_arm64 DEPENDS ${program})
add_dependencies(tests kernels_arm64)
add_test(NAME KernelsOnArm64Test COMMAND ${PILOTAGE_ARM64_EMULATOR} ${program})
