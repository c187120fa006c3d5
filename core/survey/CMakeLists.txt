target_sources(pilotage_core PRIVATE
  path.cc)
