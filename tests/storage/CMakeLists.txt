pilotage_test(storage_test
  SOURCES ledger_memo_test.cc outbox_test.cc stores_test.cc submap_codec_test.cc tile_codec_test.cc
  LIBRARIES pilotage_storage pilotage_proto RocksDB::rocksdb-shared PkgConfig::zstd)
