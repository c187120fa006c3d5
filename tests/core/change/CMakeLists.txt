pilotage_test(change_test
  SOURCES fleet_test.cc ledger_test.cc lookups_test.cc submap_draft_test.cc tile_edits_test.cc
  LIBRARIES pilotage_core)
