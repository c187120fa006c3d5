#include "storage/tile_cache.h"

#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/format_version.h"
#include "storage/map_info_codec.h"
#include "storage/state_folder.h"
#include "storage/tile_codec.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr Format kCacheFormat = {"tile cache", 1};
constexpr const char* kMapFileName = "MAP";
constexpr const char* kPolesFileName = "POLES";

// The map's id is part of each name, so no crash can leave a tile with the wrong map.
std::string FileName(const std::string& map_id, TileId id) {
  return absl::StrCat(map_id, "_", id.x, "_", id.y, ".tile");
}

// Nothing for a file that is not a cached tile.
std::optional<TileId> TileIn(const fs::path& path) {
  const std::vector<std::string> parts = absl::StrSplit(path.stem().string(), '_');
  TileId id;
  if (parts.size() == 3 && IsMapId(parts[0]) && absl::SimpleAtoi(parts[1], &id.x) &&
      absl::SimpleAtoi(parts[2], &id.y) && path.filename() == FileName(parts[0], id)) {
    return id;
  }
  return std::nullopt;
}

}  // namespace

absl::StatusOr<TileCache> TileCache::Open(const fs::path& folder, std::uint64_t max_bytes) {
  TileCache cache;
  cache.folder_ = folder;
  cache.max_bytes_ = max_bytes;
  ASSIGN_OR_RETURN(cache.lock_, ClaimStateFolder(folder, kCacheFormat));
  RETURN_IF_ERROR(cache.ReadMap());
  RETURN_IF_ERROR(cache.Scan());
  return cache;
}

absl::Status TileCache::SetMap(std::shared_ptr<const MapInfo> map) {
  const std::shared_ptr<const MapInfo> old = std::exchange(map_, std::move(map));
  // An earlier release cached the list without its georeference.
  if (old && old->id == map_->id && old->version == map_->version &&
      old->georeference == map_->georeference) {
    return absl::OkStatus();
  }
  if (old && old->id == map_->id) {
    for (const auto& [id, version] : old->tile_versions) {
      if (!map_->tile_versions.contains(id)) Remove(id);
    }
  } else {
    RETURN_IF_ERROR(Scan());
  }
  return WriteFileAtomically(folder_ / kMapFileName, EncodeMapInfo(*map_));
}

absl::StatusOr<Tile> TileCache::Get(TileId id) {
  const auto entry = entries_.find(id);
  if (entry == entries_.end()) return absl::NotFoundError(TileName(id) + " is not cached");
  const absl::StatusOr<std::string> encoded = ReadSmallFile(PathOf(id), kMaxTileBytes);
  absl::StatusOr<Tile> tile = encoded.ok() ? DecodeTile(id, *encoded) : encoded.status();
  if (!tile.ok()) {
    Remove(id);
    return About(folder_, tile.status());
  }
  by_use_.splice(by_use_.end(), by_use_, entry->second);
  MarkUsed(id);
  return tile;
}

absl::Status TileCache::Put(TileId id, std::string_view encoded) {
  if (!map_) return absl::FailedPreconditionError(folder_.string() + ": the cache has no map");
  if (encoded.size() > max_bytes_) {
    Remove(id);
    return absl::OkStatus();
  }
  const std::optional<Entry> old = Forget(id);
  ShrinkTo(max_bytes_ - encoded.size());
  if (absl::Status written = WriteFileAtomically(PathOf(id), encoded); !written.ok()) {
    if (old) Remember(*old);
    return written;
  }
  Remember({id, encoded.size()});
  MarkUsed(id);
  return absl::OkStatus();
}

absl::StatusOr<VersionedPoles> TileCache::GetPoles() {
  absl::Status not_cached = absl::NotFoundError(absl::StrCat(kPoleIndexName, " is not cached"));
  if (!map_) return not_cached;
  const fs::path path = folder_ / kPolesFileName;
  const absl::StatusOr<std::string> encoded = ReadSmallFile(path, kMaxPoleIndexBytes);
  absl::StatusOr<VersionedPoles> poles =
      encoded.ok() ? DecodeAnyPoleIndex(map_->id, *encoded) : encoded.status();
  if (poles.ok()) return poles;
  std::error_code ignored;
  fs::remove(path, ignored);
  return absl::IsFailedPrecondition(poles.status()) ? not_cached : About(folder_, poles.status());
}

absl::Status TileCache::PutPoles(std::string_view encoded) {
  return WriteFileAtomically(folder_ / kPolesFileName, encoded);
}

// A missing or damaged list leaves the cache without a map, until the server names one.
absl::Status TileCache::ReadMap() {
  const absl::StatusOr<std::string> encoded =
      ReadSmallFile(folder_ / kMapFileName, kMaxMapInfoBytes);
  absl::StatusOr<MapInfo> info = encoded.ok() ? DecodeMapInfo(*encoded) : encoded.status();
  if (absl::IsUnimplemented(info.status())) return About(folder_, info.status());
  if (info.ok()) map_ = std::make_shared<const MapInfo>(*std::move(info));
  return absl::OkStatus();
}

absl::Status TileCache::Scan() {
  by_use_.clear();
  entries_.clear();
  bytes_ = 0;
  if (!map_) return absl::OkStatus();
  std::multimap<fs::file_time_type, Entry> by_time;
  std::error_code error;
  for (fs::directory_iterator file(folder_, error); file != fs::end(file); file.increment(error)) {
    const std::optional<TileId> id = TileIn(file->path());
    if (!id) continue;
    std::error_code unreadable;
    const std::uint64_t size = file->file_size(unreadable);
    if (unreadable || file->path() != PathOf(*id) || !map_->tile_versions.contains(*id)) {
      fs::remove(file->path(), unreadable);
    } else {
      by_time.emplace(file->last_write_time(unreadable), Entry{*id, size});
    }
  }
  if (error) return FileError(folder_, "list", error.value());
  for (const auto& [time, entry] : by_time) Remember(entry);
  ShrinkTo(max_bytes_);
  return absl::OkStatus();
}

fs::path TileCache::PathOf(TileId id) const { return folder_ / FileName(map_->id, id); }

void TileCache::Remember(const Entry& entry) {
  entries_[entry.id] = by_use_.insert(by_use_.end(), entry);
  bytes_ += entry.bytes;
}

// The files' times carry the order of use over a restart.
void TileCache::MarkUsed(TileId id) const {
  std::error_code ignored;
  fs::last_write_time(PathOf(id), fs::file_time_type::clock::now(), ignored);
}

std::optional<TileCache::Entry> TileCache::Forget(TileId id) {
  const auto found = entries_.find(id);
  if (found == entries_.end()) return std::nullopt;
  const Entry entry = *found->second;
  bytes_ -= entry.bytes;
  by_use_.erase(found->second);
  entries_.erase(found);
  return entry;
}

void TileCache::Remove(TileId id) {
  std::error_code ignored;
  if (Forget(id)) fs::remove(PathOf(id), ignored);
}

void TileCache::ShrinkTo(std::uint64_t max_bytes) {
  while (bytes_ > max_bytes) Remove(by_use_.front().id);
}

}  // namespace pilotage
