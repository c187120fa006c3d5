pilotage_library(pilotage_live
  SOURCES
    clock_watch.cc
    commentary.cc
    estimator.cc
    inputs.cc
    intake.cc
    live_pipeline.cc
    log_queue.cc
    outlook.cc
    state_feed.cc
  PUBLIC pilotage_client
  PRIVATE pilotage_tls Threads::Threads)
