pilotage_test(keeper_test
  SOURCES durability_test.cc map_keeper_test.cc
  LIBRARIES pilotage_keeper pilotage_process pilotage_replica)
# Left out are those about a format, a restore, and faults of the disk. A replica reads from the
# stream what its disk lacks, which tests/server/replica covers.
string(JOIN ":" embedded_only *.ImportedMapKeeps* *.RestoredMap* *.DamagedLog* *.WriteThatWasCutOff*
  *.LogThatIsDamaged* *.FailingDisk* *.PublicationThatDoesNotFit* *.LedgersSurvive*)
pilotage_test_on_jetstream(keeper_test -${embedded_only})
