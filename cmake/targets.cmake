# What all of our own code compiles with. Contraction is off so that results do not depend on
# whether the processor fuses multiplies and adds.
add_library(pilotage_options INTERFACE)
target_include_directories(pilotage_options INTERFACE ${PROJECT_SOURCE_DIR})
target_compile_options(pilotage_options INTERFACE
  -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion -Wnon-virtual-dtor
  -Woverloaded-virtual -Wold-style-cast -Wimplicit-fallthrough -Wformat=2
  -ffp-contract=off -fno-math-errno)

# pilotage_library(NAME SOURCES ... [PUBLIC ...] [PRIVATE ...])
function(pilotage_library name)
  cmake_parse_arguments(arg "" "" "SOURCES;PUBLIC;PRIVATE" ${ARGN})
  add_library(${name} STATIC ${arg_SOURCES})
  target_link_libraries(${name} PUBLIC pilotage_options ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
endfunction()

# pilotage_program(NAME SOURCES ... LIBRARIES ...)
function(pilotage_program name)
  cmake_parse_arguments(arg "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE pilotage_options ${arg_LIBRARIES})
endfunction()
