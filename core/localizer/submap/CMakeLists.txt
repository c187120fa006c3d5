target_sources(pilotage_core PRIVATE plan_view.cc submap.cc submap_match.cc submaps.cc)
