#include "storage/map_store.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <mutex>
#include <utility>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/table.h>

#include "core/status_macros.h"
#include "storage/files.h"
#include "storage/format_version.h"
#include "storage/map_folder.h"
#include "storage/map_info_codec.h"
#include "storage/pole_index.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr const char* kInfoKey = "info";
constexpr const char* kPolesKey = "poles";
constexpr const char* kRepair = "; restore the map from a copy, or import it again";

// Offset, so that keys sort as ids do.
std::string TileKey(TileId id) {
  constexpr std::int64_t kOffset = std::int64_t{1} << 31;
  return absl::StrFormat("tile/%08x/%08x", id.x + kOffset, id.y + kOffset);
}

class SilentLogger final : public rocksdb::Logger {
 public:
  using rocksdb::Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

rocksdb::Options DatabaseOptions() {
  rocksdb::BlockBasedTableOptions table;
  // Each value gets a block of its own, so one flipped bit costs one tile.
  table.block_size = 1;
  table.block_cache = rocksdb::NewLRUCache(std::size_t{2} << 20, /*num_shard_bits=*/0);
  rocksdb::Options options;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = rocksdb::kNoCompression;  // the tiles already are
  options.write_buffer_size = std::size_t{16} << 20;
  options.max_file_opening_threads = 1;
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.info_log = std::make_shared<SilentLogger>();
  return options;
}

absl::Status Damage(const fs::path& folder, const std::string& what) {
  return absl::DataLossError(absl::StrCat(folder.string(), ": ", what, kRepair));
}

// Adds the map's name to a codec's error, and the cure if it is damage.
absl::Status InMap(const fs::path& folder, const absl::Status& fault) {
  return absl::IsDataLoss(fault) ? Damage(folder, std::string(fault.message()))
                                 : About(folder.string(), fault);
}

absl::StatusOr<std::string> ReadValue(rocksdb::DB& database, const std::string& key,
                                      const std::string& name) {
  std::string value;
  const rocksdb::Status read = database.Get(rocksdb::ReadOptions(), key, &value);
  if (read.ok()) return value;
  return absl::DataLossError(read.IsNotFound()
                                 ? absl::StrCat(name, " is missing")
                                 : absl::StrCat(name, " is damaged: ", read.ToString()));
}

absl::StatusOr<MapInfo> ReadInfo(rocksdb::DB& database) {
  const std::string name = "the list of tiles";
  ASSIGN_OR_RETURN(const std::string encoded, ReadValue(database, kInfoKey, name));
  absl::StatusOr<MapInfo> info = DecodeMapInfo(encoded);
  if (absl::IsDataLoss(info.status())) return About(name + " is damaged", info.status());
  return info;
}

// Rounded as they are stored, so that the index has the very poles that a reader of tiles finds.
absl::StatusOr<Tile> CylindersOf(const Tile& tile) {
  Tile cylinders;
  cylinders.id = tile.id;
  cylinders.version = tile.version;
  std::copy_if(tile.voxels.begin(), tile.voxels.end(), std::back_inserter(cylinders.voxels),
               [](const Voxel& voxel) { return voxel.kind == VoxelClass::kCylinder; });
  if (cylinders.voxels.empty()) return cylinders;
  ASSIGN_OR_RETURN(const std::string encoded, EncodeTile(cylinders));
  return DecodeTile(tile.id, encoded);
}

absl::StatusOr<std::string> IndexPoles(const MapInfo& info,
                                       const std::map<TileId, Tile>& cylinders) {
  std::vector<const Tile*> tiles;
  tiles.reserve(cylinders.size());
  for (const auto& [id, tile] : cylinders) tiles.push_back(&tile);
  return EncodePoleIndex(info, FindPoles(tiles));
}

}  // namespace

struct MapStore::State {
  fs::path folder;
  FileDescriptor serving_lock;
  std::unique_ptr<rocksdb::DB> database;
  MapInfo info;
};

MapStore::MapStore(std::unique_ptr<State> state) : state_(std::move(state)) {}
MapStore::MapStore(MapStore&&) noexcept = default;
MapStore& MapStore::operator=(MapStore&&) noexcept = default;
MapStore::~MapStore() = default;

absl::StatusOr<MapStore> MapStore::Open(const fs::path& folder) {
  RETURN_IF_ERROR(CheckMapFolder(folder));
  auto state = std::make_unique<State>();
  state->folder = folder;
  rocksdb::DB* database = nullptr;
  const rocksdb::Status opened = rocksdb::DB::OpenForReadOnly(DatabaseOptions(), folder, &database);
  state->database.reset(database);
  if (!opened.ok()) return Damage(folder, "the map does not open: " + opened.ToString());
  absl::StatusOr<MapInfo> info = ReadInfo(*database);
  if (!info.ok()) return InMap(folder, info.status());
  state->info = *std::move(info);
  return MapStore(std::move(state));
}

absl::StatusOr<MapStore> MapStore::OpenToServe(const fs::path& folder) {
  RETURN_IF_ERROR(CheckMapFolder(folder));
  absl::StatusOr<FileDescriptor> lock = LockFolder(folder);
  if (absl::IsUnavailable(lock.status())) {
    return absl::UnavailableError(absl::StrCat(
        folder.string(), ": is already being served; stop the other pilotage-server first"));
  }
  RETURN_IF_ERROR(lock.status());
  ASSIGN_OR_RETURN(MapStore store, Open(folder));
  store.state_->serving_lock = *std::move(lock);
  return store;
}

const MapInfo& MapStore::info() const { return state_->info; }

absl::StatusOr<Tile> MapStore::Read(TileId id) const {
  ASSIGN_OR_RETURN(const std::string encoded, ReadEncoded(id));
  absl::StatusOr<Tile> tile = DecodeTile(id, encoded);
  if (!tile.ok()) return InMap(state_->folder, tile.status());
  return tile;
}

absl::StatusOr<std::string> MapStore::ReadEncoded(TileId id) const {
  const fs::path& folder = state_->folder;
  const auto listed = info().tile_versions.find(id);
  if (listed == info().tile_versions.end()) {
    return absl::NotFoundError(absl::StrCat(folder.string(), ": has no ", TileName(id)));
  }
  absl::StatusOr<std::string> encoded = ReadValue(*state_->database, TileKey(id), TileName(id));
  if (!encoded.ok()) return InMap(folder, encoded.status());
  const absl::StatusOr<std::uint64_t> version = VerifyTile(id, *encoded);
  if (!version.ok()) return InMap(folder, version.status());
  if (*version != listed->second) {
    return Damage(folder, absl::StrCat(TileName(id), " is damaged: it has version ", *version,
                                       " in place of ", listed->second));
  }
  return encoded;
}

absl::StatusOr<std::vector<Pole>> MapStore::ReadPoles() const {
  ASSIGN_OR_RETURN(const std::string encoded, ReadEncodedPoles());
  return DecodePoleIndex(info(), encoded);
}

absl::StatusOr<std::string> MapStore::ReadEncodedPoles() const {
  absl::StatusOr<std::string> encoded = ReadValue(*state_->database, kPolesKey, kPoleIndexName);
  absl::Status fault = encoded.ok() ? DecodePoleIndex(info(), *encoded).status() : encoded.status();
  if (absl::IsFailedPrecondition(fault)) fault = absl::DataLossError(fault.message());
  if (!fault.ok()) return InMap(state_->folder, fault);
  return encoded;
}

struct MapWriter::State {
  absl::Status Keep(const rocksdb::Status& result) {
    if (status.ok() && !result.ok()) {
      status = absl::InternalError(
          absl::StrCat(name.string(), ": cannot write the map: ", result.ToString()));
    }
    return status;
  }

  // No write-ahead log: until Commit() has flushed everything there is no map to recover.
  absl::Status Put(const std::string& key, const std::string& value) {
    rocksdb::WriteOptions options;
    options.disableWAL = true;
    return Keep(database->Put(options, key, value));
  }

  fs::path name;
  StagedMapFolder folder;
  std::mutex mutex;
  std::unique_ptr<rocksdb::DB> database;  // closes before `folder` is removed
  MapInfo info;
  std::map<TileId, Tile> cylinders;  // for the pole index
  absl::Status status;               // once this has failed, nothing more is written
};

MapWriter::MapWriter(std::unique_ptr<State> state) : state_(std::move(state)) {}
MapWriter::MapWriter(MapWriter&&) noexcept = default;
MapWriter& MapWriter::operator=(MapWriter&&) noexcept = default;
MapWriter::~MapWriter() = default;

absl::StatusOr<MapWriter> MapWriter::Create(const fs::path& folder,
                                            const MapWriterOptions& options) {
  auto state = std::make_unique<State>();
  state->name = folder;
  state->info = {RandomMapId(), kFirstMapVersion, {}};
  RETURN_IF_ERROR(state->folder.Begin(folder, options.replace));
  rocksdb::Options creating = DatabaseOptions();
  creating.create_if_missing = true;
  creating.avoid_flush_during_shutdown = true;
  rocksdb::DB* database = nullptr;
  RETURN_IF_ERROR(state->Keep(rocksdb::DB::Open(creating, state->folder.path(), &database)));
  state->database.reset(database);
  return MapWriter(std::move(state));
}

absl::Status MapWriter::Add(const Tile& tile) {
  const absl::StatusOr<std::string> encoded = EncodeTile(tile);
  absl::StatusOr<Tile> cylinders = encoded.ok() ? CylindersOf(tile) : encoded.status();
  const std::lock_guard lock(state_->mutex);
  RETURN_IF_ERROR(state_->status);
  auto& versions = state_->info.tile_versions;
  absl::Status fault = cylinders.status();
  if (tile.version != kFirstMapVersion || !versions.emplace(tile.id, tile.version).second) {
    fault = absl::InvalidArgumentError(TileName(tile.id) + " is repeated or has a later version");
  } else if (versions.size() > kMaxMapTiles) {
    fault = absl::InvalidArgumentError(absl::StrCat("a map has at most ", kMaxMapTiles,
                                                    " tiles; check that the cloud is in metres"));
  }
  state_->status = About(state_->name, fault);
  RETURN_IF_ERROR(state_->status);
  if (!cylinders->voxels.empty()) state_->cylinders[tile.id] = *std::move(cylinders);
  return state_->Put(TileKey(tile.id), *encoded);
}

absl::Status MapWriter::Commit() {
  State& state = *state_;
  const std::lock_guard lock(state.mutex);
  RETURN_IF_ERROR(state.status);
  if (state.info.tile_versions.empty()) {
    return absl::InvalidArgumentError(state.name.string() + ": a map needs at least one tile");
  }
  const absl::StatusOr<std::string> poles = IndexPoles(state.info, state.cylinders);
  RETURN_IF_ERROR(About(state.name, poles.status()));
  RETURN_IF_ERROR(state.Put(kPolesKey, *poles));
  RETURN_IF_ERROR(state.Put(kInfoKey, EncodeMapInfo(state.info)));
  RETURN_IF_ERROR(state.Keep(state.database->Flush(rocksdb::FlushOptions())));
  RETURN_IF_ERROR(state.Keep(state.database->Close()));
  state.database.reset();
  state.status = absl::FailedPreconditionError(state.name.string() + ": the writer is closed");
  return state.folder.Publish();
}

}  // namespace pilotage
