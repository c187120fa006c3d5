#include "storage/map_store.h"

#include <algorithm>
#include <map>
#include <mutex>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/format_version.h"
#include "storage/journal_codec.h"
#include "storage/map_database.h"
#include "storage/map_folder.h"
#include "storage/map_info_codec.h"
#include "storage/map_keys.h"
#include "storage/pole_index.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

absl::StatusOr<std::string> ReadValue(const TileSnapshot& tiles, const std::string& key,
                                      const std::string& name) {
  absl::StatusOr<StoredValue> value = tiles.Get(key);
  if (!value.ok()) return About(name + " is damaged", value.status());
  if (!value->has_value()) return absl::DataLossError(name + " is missing");
  return **std::move(value);
}

// The list as imported, with the tiles that have been published since.
absl::StatusOr<MapInfo> ReadInfo(const TileSnapshot& tiles) {
  const std::string name = "the list of tiles";
  ASSIGN_OR_RETURN(const std::string encoded, ReadValue(tiles, keys::kInfo, name));
  absl::StatusOr<MapInfo> info = DecodeMapInfo(encoded);
  if (absl::IsDataLoss(info.status())) return About(name + " is damaged", info.status());
  RETURN_IF_ERROR(info.status());
  const MapDatabase& database = tiles.database();
  ASSIGN_OR_RETURN(info->version,
                   ReadRecord<std::int64_t>(database.reader(), keys::kVersion, kFirstMapVersion));
  const auto list = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    const std::optional<TileId> id = keys::TileIn(key);
    if (!id) return absl::DataLossError(name + " is damaged");
    ASSIGN_OR_RETURN(info->tile_versions[*id], DecodeRecord<std::int64_t>(key, value));
    return true;
  };
  RETURN_IF_ERROR(database.Scan(keys::kListed, list));
  return info;
}

// The index as imported, with the poles of each patched tile replaced.
absl::StatusOr<std::vector<Pole>> ReadPatchedPoles(const TileSnapshot& tiles,
                                                   const std::string& map_id) {
  const MapInfo imported = {map_id, kFirstMapVersion, {}};
  ASSIGN_OR_RETURN(const std::string encoded, ReadValue(tiles, keys::kPoles, kPoleIndexName));
  ASSIGN_OR_RETURN(std::vector<Pole> poles, DecodePoleIndex(imported, encoded));
  ASSIGN_OR_RETURN(const auto patches, tiles.PolePatches());
  if (patches.empty()) return poles;
  std::erase_if(poles, [&](const Pole& pole) {
    return patches.contains(keys::OfTile(keys::kPolePatch, TileAt(pole.centre.head<2>())));
  });
  for (const auto& [key, patch] : patches) {
    ASSIGN_OR_RETURN(const std::vector<Pole> fresh, DecodePoleIndex(imported, patch));
    poles.insert(poles.end(), fresh.begin(), fresh.end());
  }
  std::sort(poles.begin(), poles.end(), [](const Pole& a, const Pole& b) {
    return std::pair(a.centre.x(), a.centre.y()) < std::pair(b.centre.x(), b.centre.y());
  });
  return poles;
}

// Rounded as they are stored, so that the index has the very poles that a reader of tiles finds.
absl::StatusOr<Tile> StoredCylindersOf(const Tile& tile) {
  Tile cylinders = CylindersOf(tile);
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

absl::StatusOr<std::string> EncodePolePatch(const std::string& map_id,
                                            const std::vector<Pole>& poles) {
  return EncodePoleIndex({map_id, kFirstMapVersion, {}}, poles);
}

struct MapStore::State {
  fs::path folder;
  std::shared_ptr<const TileSnapshot> tiles;
  MapInfo info;
};

MapStore::MapStore(std::shared_ptr<const TileSnapshot> tiles, MapInfo info)
    : state_(std::make_unique<State>()) {
  state_->folder = tiles->database().name();
  state_->tiles = std::move(tiles);
  state_->info = std::move(info);
}

MapStore::MapStore(MapStore&&) noexcept = default;
MapStore& MapStore::operator=(MapStore&&) noexcept = default;
MapStore::~MapStore() = default;

absl::StatusOr<MapStore> MapStore::Open(const fs::path& folder) {
  RETURN_IF_ERROR(CheckMapFolder(folder));
  ASSIGN_OR_RETURN(const auto database, MapDatabase::Open(folder, folder));
  return Over(database->Snapshot());
}

absl::StatusOr<MapStore> MapStore::Over(std::shared_ptr<const TileSnapshot> tiles) {
  absl::StatusOr<MapInfo> info = ReadInfo(*tiles);
  if (!info.ok()) return InMap(tiles->database().name(), info.status());
  return MapStore(std::move(tiles), *std::move(info));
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
  absl::StatusOr<std::string> encoded =
      ReadValue(*state_->tiles, keys::OfTile(keys::kTile, id), TileName(id));
  if (!encoded.ok()) return InMap(folder, encoded.status());
  const absl::StatusOr<std::uint64_t> version = VerifyTile(id, *encoded);
  if (!version.ok()) return InMap(folder, version.status());
  if (*version != listed->second) {
    return InMap(folder,
                 absl::DataLossError(absl::StrCat(TileName(id), " is damaged: it has version ",
                                                  *version, " in place of ", listed->second)));
  }
  return encoded;
}

absl::StatusOr<std::vector<Pole>> MapStore::ReadPoles() const {
  absl::StatusOr<std::vector<Pole>> poles = ReadPatchedPoles(*state_->tiles, info().id);
  if (poles.ok()) return poles;
  const absl::Status& fault = poles.status();
  return InMap(state_->folder,
               absl::IsFailedPrecondition(fault) ? absl::DataLossError(fault.message()) : fault);
}

absl::StatusOr<std::string> MapStore::ReadEncodedPoles() const {
  ASSIGN_OR_RETURN(const std::vector<Pole> poles, ReadPoles());
  return EncodePoleIndex(info(), poles);
}

struct MapWriter::State {
  absl::Status Put(const std::string& key, const std::string& value) {
    status = database->Write({{key, value}});
    return status;
  }

  fs::path name;
  StagedMapFolder folder;
  std::mutex mutex;
  std::shared_ptr<MapDatabase> database;  // closes before `folder` is removed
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
  ASSIGN_OR_RETURN(state->database, MapDatabase::Create(state->folder.path(), folder));
  return MapWriter(std::move(state));
}

absl::Status MapWriter::Add(const Tile& tile) {
  const absl::StatusOr<std::string> encoded = EncodeTile(tile);
  absl::StatusOr<Tile> cylinders = encoded.ok() ? StoredCylindersOf(tile) : encoded.status();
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
  return state_->Put(keys::OfTile(keys::kTile, tile.id), *encoded);
}

absl::Status MapWriter::Commit(const std::optional<Georeference>& georeference) {
  State& state = *state_;
  const std::lock_guard lock(state.mutex);
  RETURN_IF_ERROR(state.status);
  if (state.info.tile_versions.empty()) {
    return absl::InvalidArgumentError(state.name.string() + ": a map needs at least one tile");
  }
  if (georeference) RETURN_IF_ERROR(About(state.name, CheckGeoreference(*georeference)));
  state.info.georeference = georeference;
  const absl::StatusOr<std::string> poles = IndexPoles(state.info, state.cylinders);
  RETURN_IF_ERROR(About(state.name, poles.status()));
  RETURN_IF_ERROR(state.Put(keys::kPoles, *poles));
  RETURN_IF_ERROR(state.Put(keys::kInfo, EncodeMapInfo(state.info)));
  state.status = state.database->Finish();
  RETURN_IF_ERROR(state.status);
  state.status = absl::FailedPreconditionError(state.name.string() + ": the writer is closed");
  return state.folder.Publish(kImportedMapFormat);
}

}  // namespace pilotage
