pilotage_library(pilotage_trial
  SOURCES drive_score.cc memory_tiles.cc trial.cc
  PUBLIC pilotage_client pilotage_eval pilotage_sim)
