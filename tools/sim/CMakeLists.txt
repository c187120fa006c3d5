pilotage_library(pilotage_sim
  SOURCES
    ground.cc
    motion.cc
    scenario.cc
    sensors.cc
    simulation.cc
    structures.cc
    survey.cc
    traffic.cc
    world.cc
  PUBLIC pilotage_core
  PRIVATE embree)
