# The preset `asan` instruments all that the daemons are made of. `tsan` leaves out the algorithms and
# the readers of users' files, which share nothing between threads but through TBB, whose own
# synchronization it cannot see.
string(FIND "${CMAKE_CXX_FLAGS_SANITIZED}" "-fsanitize=thread" thread_flag)
if(thread_flag GREATER_EQUAL 0)
  set(PILOTAGE_TSAN ON)
endif()
set(CMAKE_EXE_LINKER_FLAGS_SANITIZED "${CMAKE_CXX_FLAGS_SANITIZED}")

# Has a folder compiled as in a release, so that ccache has it, and so that the simulator keeps up.
macro(leave_unsanitized)
  set(CMAKE_CXX_FLAGS_SANITIZED "-O2 -DNDEBUG")
endmacro()

# For a folder with no numerical work, which then compiles in half the time.
macro(sanitize_unoptimized)
  string(REPLACE "-O1" "-O0" CMAKE_CXX_FLAGS_SANITIZED "${CMAKE_CXX_FLAGS_SANITIZED}")
endmacro()

# UBSan's checks of every pointer triple the time that Eigen takes to compile. ASan covers most.
set(PILOTAGE_POINTER_CHECKS null,alignment,vptr,object-size,pointer-overflow)
macro(skip_pointer_checks)
  string(APPEND CMAKE_CXX_FLAGS_SANITIZED " -fno-sanitize=${PILOTAGE_POINTER_CHECKS}")
endmacro()
