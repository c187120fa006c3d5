#include "storage/outbox.h"

#include <algorithm>
#include <system_error>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/format_version.h"
#include "storage/map_info_codec.h"
#include "storage/state_folder.h"
#include "storage/submap_codec.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr Format kOutboxFormat = {"outbox", 1};
constexpr Format kEntryFormat = {"outbox entry", 1};
constexpr std::size_t kMaxEntryBytes = kMaxSubmapBytes + 1024;
constexpr int kKeyDigits = 12;
constexpr std::size_t kClockDigits = 16;

// The body is the map's id, 1 for a replay's or else 0, the clock's id in hexadecimal, the vehicle
// and a line feed, and the submap.
std::string EncodeEntry(const Parcel& parcel) {
  return Seal(kEntryFormat, parcel.map_id + (parcel.replay ? '\1' : '\0') +
                                absl::StrCat(absl::Hex(parcel.clock_id, absl::kZeroPad16),
                                             parcel.vehicle, "\n", parcel.encoded));
}

absl::StatusOr<Parcel> DecodeEntry(std::string_view sealed) {
  ASSIGN_OR_RETURN(const std::string_view body, Unseal(kEntryFormat, sealed));
  constexpr std::size_t kVehicleAt = kMapIdLength + 1 + kClockDigits;
  const std::size_t line_end = body.find('\n', kVehicleAt);
  std::uint64_t clock_id = 0;
  if (line_end == std::string_view::npos ||
      !absl::SimpleHexAtoi(std::string(body.substr(kMapIdLength + 1, kClockDigits)), &clock_id)) {
    return absl::DataLossError("it names no clock and vehicle");
  }
  return Parcel{std::string(body.substr(0, kMapIdLength)), body[kMapIdLength] != 0,
                std::string(body.substr(line_end + 1)),
                std::string(body.substr(kVehicleAt, line_end - kVehicleAt)), clock_id};
}

}  // namespace

absl::StatusOr<Outbox> Outbox::Open(const fs::path& folder, std::uint64_t max_bytes) {
  Outbox outbox;
  outbox.folder_ = folder;
  outbox.max_bytes_ = max_bytes;
  ASSIGN_OR_RETURN(outbox.lock_, ClaimStateFolder(folder, kOutboxFormat));
  RETURN_IF_ERROR(outbox.Scan());
  outbox.Evict();
  return outbox;
}

absl::Status Outbox::RefuseNewer(const fs::path& folder) {
  const absl::Status format = CheckFormatFile(folder, kOutboxFormat);
  return absl::IsUnimplemented(format) ? format : absl::OkStatus();
}

absl::Status Outbox::Put(const Parcel& parcel, TileId place) {
  if (!IsMapId(parcel.map_id)) {
    return absl::InvalidArgumentError(folder_.string() + ": a submap needs the id of its map");
  }
  if (parcel.vehicle.empty() || parcel.vehicle.find('\n') != std::string::npos) {
    return absl::InvalidArgumentError(folder_.string() + ": a submap needs the id of its vehicle");
  }
  const std::string sealed = EncodeEntry(parcel);
  if (const auto limit = std::min<std::uint64_t>(max_bytes_, kMaxEntryBytes);
      sealed.size() > limit) {
    return absl::ResourceExhaustedError(absl::StrCat(
        folder_.string(), ": a submap of ", sealed.size(), " bytes is past the limit of ", limit));
  }
  const Key key = next_key_++;
  const Entry entry = {{parcel.map_id, place}, sealed.size()};
  // Written first, so that nothing is evicted for an entry that the disk then has no room for.
  RETURN_IF_ERROR(WriteFileAtomically(PathOf(key, entry.place), sealed));
  Remember(key, entry);
  Evict();
  return absl::OkStatus();
}

std::optional<Outbox::Key> Outbox::Oldest() const {
  return entries_.empty() ? std::nullopt : std::optional(entries_.begin()->first);
}

absl::StatusOr<Parcel> Outbox::Get(Key key) {
  const auto entry = entries_.find(key);
  if (entry == entries_.end()) return absl::NotFoundError("the submap has left the outbox");
  const fs::path path = PathOf(key, entry->second.place);
  const absl::StatusOr<std::string> sealed = ReadSmallFile(path, kMaxEntryBytes);
  absl::StatusOr<Parcel> parcel = sealed.ok() ? DecodeEntry(*sealed) : sealed.status();
  if (parcel.ok()) return parcel;
  if (absl::IsDataLoss(parcel.status()) || absl::IsNotFound(parcel.status())) {
    Remove(key);
  } else {
    // It is not known to be damaged, so it stays while there is room, for the next start to try.
    bytes_ += unreadable_.insert(*entry).first->second.bytes;
    Forget(key);
  }
  return sealed.ok() ? About(path.string(), parcel.status()) : sealed.status();
}

void Outbox::Remove(Key key) {
  const auto entry = entries_.find(key);
  if (entry == entries_.end()) return;
  Delete(key, entry->second);
  Forget(key);
}

absl::Status Outbox::Scan() {
  std::map<Key, Entry> found;
  std::error_code error;
  for (fs::directory_iterator file(folder_, error); file != fs::end(file); file.increment(error)) {
    const fs::path& path = file->path();
    std::error_code unreadable;
    if (path.extension() == ".partial") fs::remove(path, unreadable);
    const std::vector<std::string> parts = absl::StrSplit(path.stem().string(), '_');
    Key key = 0;
    TileId tile;
    if (parts.size() != 4 || parts[0].size() != kKeyDigits || !absl::SimpleAtoi(parts[0], &key) ||
        !IsMapId(parts[1]) || !absl::SimpleAtoi(parts[2], &tile.x) ||
        !absl::SimpleAtoi(parts[3], &tile.y)) {
      continue;
    }
    const Entry entry = {{parts[1], tile}, file->file_size(unreadable)};
    if (!unreadable && path == PathOf(key, entry.place)) found.emplace(key, entry);
    next_key_ = std::max(next_key_, key + 1);
  }
  if (error) return FileError(folder_, "list", error.value());
  for (const auto& [key, entry] : found) Remember(key, entry);
  return absl::OkStatus();
}

// The name says all that eviction needs to know.
fs::path Outbox::PathOf(Key key, const Place& place) const {
  return folder_ / absl::StrCat(absl::Dec(key, absl::kZeroPad12), "_", place.first, "_",
                                place.second.x, "_", place.second.y, ".submap");
}

// `key` is the highest so far.
void Outbox::Remember(Key key, const Entry& entry) {
  std::set<Key>& of_place = by_place_[entry.place];
  if (!of_place.empty()) superseded_.insert(*of_place.rbegin());
  of_place.insert(key);
  entries_.emplace(key, entry);
  bytes_ += entry.bytes;
}

void Outbox::Forget(Key key) {
  const Entry entry = std::move(entries_.extract(key).mapped());
  bytes_ -= entry.bytes;
  superseded_.erase(key);
  std::set<Key>& of_place = by_place_.at(entry.place);
  of_place.erase(key);
  if (of_place.empty()) {
    by_place_.erase(entry.place);
  } else {
    superseded_.erase(*of_place.rbegin());
  }
}

void Outbox::Delete(Key key, const Entry& entry) const {
  std::error_code ignored;
  fs::remove(PathOf(key, entry.place), ignored);
}

void Outbox::Evict() {
  for (; bytes_ > max_bytes_ && !unreadable_.empty(); ++evicted_) {
    const auto oldest = unreadable_.extract(unreadable_.begin());
    Delete(oldest.key(), oldest.mapped());
    bytes_ -= oldest.mapped().bytes;
  }
  for (; bytes_ > max_bytes_; ++evicted_) {
    Remove(superseded_.empty() ? entries_.begin()->first : *superseded_.begin());
  }
}

}  // namespace pilotage
