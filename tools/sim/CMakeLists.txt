pilotage_library(pilotage_sim
  SOURCES
    detector.cc
    ground.cc
    motion.cc
    path.cc
    road_user.cc
    scenario.cc
    sensors.cc
    simulation.cc
    structures.cc
    survey.cc
    traffic.cc
    world.cc
  PUBLIC pilotage_core
  PRIVATE embree)

pilotage_library(pilotage_sim_command
  SOURCES sim_command.cc traffic_files.cc
  PUBLIC pilotage_core
  PRIVATE pilotage_sim pilotage_commands)
target_link_libraries(pilotage PRIVATE pilotage_sim_command)
