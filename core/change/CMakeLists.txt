target_sources(pilotage_core PRIVATE
  alignment.cc
  anchors.cc
  cells.cc
  changes.cc
  compare.cc
  ground_evidence.cc
  laid_submap.cc
  ledger.cc
  movers.cc
  refresh.cc
  repave.cc
  space_grid.cc
  submap_draft.cc
  submap_maker.cc
  tile_edits.cc
  unsurveyed.cc
  voxel_evidence.cc)
