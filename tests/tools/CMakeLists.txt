add_subdirectory(commands)
add_subdirectory(sim)
add_subdirectory(eval)
add_subdirectory(demo)
