target_sources(pilotage_survey_core PRIVATE
  chain.cc features.cc fixes.cc loops.cc network.cc plan_search.cc registration.cc solve.cc
  survey_graph.cc)
