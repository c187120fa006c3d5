pilotage_library(pilotage_trial
  SOURCES drive_score.cc memory_tiles.cc object_score.cc random_start.cc submap_pass.cc
    trial.cc true_changes.cc
  PUBLIC pilotage_client pilotage_eval pilotage_sim)

pilotage_library(pilotage_change_trial
  SOURCES change_score.cc kept_map.cc random_changes.cc rewrites.cc
  PUBLIC pilotage_keeper pilotage_trial)
