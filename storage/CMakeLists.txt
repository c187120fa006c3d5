pilotage_library(pilotage_storage
  SOURCES
    atomic_file.cc
    compression.cc
    files.cc
    format_version.cc
    journal.cc
    journal_codec.cc
    journal_fold.cc
    last_pose.cc
    map_backup.cc
    map_database.cc
    map_folder.cc
    map_info_codec.cc
    map_keys.cc
    map_store.cc
    outbox.cc
    pole_index.cc
    state_folder.cc
    submap_codec.cc
    submap_columns.cc
    submap_rules.cc
    tile_cache.cc
    tile_codec.cc
    tile_columns.cc
    tile_rules.cc
  PUBLIC pilotage_core
  PRIVATE pilotage_proto RocksDB::rocksdb-shared PkgConfig::zstd ZLIB::ZLIB)
