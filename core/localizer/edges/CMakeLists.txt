target_sources(pilotage_core PRIVATE corner_finder.cc edge_map.cc rings.cc shape_class.cc)
