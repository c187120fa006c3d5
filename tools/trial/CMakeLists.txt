pilotage_library(pilotage_trial
  SOURCES drive_score.cc memory_tiles.cc random_start.cc trial.cc
  PUBLIC pilotage_client pilotage_eval pilotage_sim)
