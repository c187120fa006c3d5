pilotage_test(storage_test
  SOURCES stores_test.cc tile_codec_test.cc
  LIBRARIES pilotage_storage pilotage_proto RocksDB::rocksdb-shared PkgConfig::zstd)
