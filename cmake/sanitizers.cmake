# In the presets `asan` and `tsan`, all that the daemons are made of is instrumented.
set(CMAKE_EXE_LINKER_FLAGS_SANITIZED "${CMAKE_CXX_FLAGS_SANITIZED}")

# For a folder of code that runs in neither daemon. It is compiled as in a release, so that ccache
# has it, and so that the simulator keeps up.
macro(leave_unsanitized)
  set(CMAKE_CXX_FLAGS_SANITIZED "-O2 -DNDEBUG")
endmacro()
