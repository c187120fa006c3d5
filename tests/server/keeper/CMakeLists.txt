pilotage_test(keeper_test
  SOURCES durability_test.cc map_keeper_test.cc
  LIBRARIES pilotage_keeper pilotage_process pilotage_replica)
pilotage_test_on_jetstream(keeper_test KeeperTest.*:DurabilityTest.*:Journal.Replay*)
