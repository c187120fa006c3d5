#include "storage/map_backup.h"

#include <algorithm>
#include <chrono>
#include <system_error>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/journal.h"
#include "storage/journal_codec.h"
#include "storage/map_folder.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kBatchBytes = std::size_t{1} << 20;

// What to write for one record of the source.
using Translate = std::function<absl::Status(const std::string&, std::string_view, Edits&)>;
// Fills a new database.
using Fill = std::function<absl::Status(const std::shared_ptr<MapDatabase>&)>;

absl::Status Copy(const MapDatabase& from, const std::string& prefix, const Translate& translate,
                  MapDatabase& to) {
  Edits batch;
  std::size_t bytes = 0;
  absl::Status written;
  const auto take = [&](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    RETURN_IF_ERROR(translate(key, value, batch));
    bytes += key.size() + value.size();
    if (bytes < kBatchBytes) return true;
    bytes = 0;
    written = to.Write(std::exchange(batch, {}));
    return written.ok();
  };
  if (absl::Status read = from.Scan(prefix, take); !read.ok()) return InMap(from.name(), read);
  RETURN_IF_ERROR(written);
  return to.Write(batch);
}

absl::Status AsItIs(const std::string& key, std::string_view value, Edits& edits) {
  edits[key] = value;
  return absl::OkStatus();
}

absl::Status StateOnly(const std::string& key, std::string_view value, Edits& edits) {
  if (!key.starts_with(keys::kJournal) || key == keys::kCompacted) edits[key] = value;
  return absl::OkStatus();
}

absl::Status BackToBase(const std::string& key, std::string_view value, Edits& edits) {
  ASSIGN_OR_RETURN(edits[key.substr(std::string_view(keys::kBase).size())],
                   DecodeRecord<StoredValue>(key, value));
  return absl::OkStatus();
}

// Of the records that opening the journal and reading its map and entries pass over.
absl::Status CheckRecord(const std::string& key, std::string_view value) {
  if (key.starts_with(keys::kLedger)) return DecodeRecord<change::Ledger>(key, value).status();
  if (key.starts_with(keys::kLink))
    return About("record " + key, Unseal(kReplicaFormat, value).status());
  if (key.starts_with(keys::kOwed)) return DecodeRecord<JournalEntry>(key, value).status();
  if (key.starts_with(keys::kOrder)) return DecodeRecord<OrderRecord>(key, value).status();
  if (key.starts_with(keys::kSeen) || key.starts_with(keys::kSeenByAge)) {
    return DecodeRecord<std::int64_t>(key, value).status();
  }
  if (key.starts_with(keys::kBase) || key.starts_with(keys::kBefore)) {
    return DecodeRecord<StoredValue>(key, value).status();
  }
  return absl::OkStatus();
}

absl::Status Jump(std::uint64_t known_used, const Actor& actor, Journal& journal) {
  return journal.Append(actor, JumpToUnusedVersion(known_used, actor, journal),
                        actor.name.empty() ? "" : "restored a backup");
}

absl::Status KeepLogsAside(const fs::path& folder) {
  std::error_code error;
  for (fs::directory_iterator file(folder, error); !error && file != fs::end(file);) {
    if (file->path().extension() == ".log") {
      fs::copy_file(file->path(), file->path().string() + ".damaged",
                    fs::copy_options::overwrite_existing, error);
    }
    if (!error) file.increment(error);
  }
  return error ? FileError(folder, "copy its log", error.value()) : absl::OkStatus();
}

}  // namespace

absl::StatusOr<MapCopy> VerifyMap(const fs::path& folder, const fs::path& source) {
  ASSIGN_OR_RETURN(const auto database, MapDatabase::Open(folder, source));
  ASSIGN_OR_RETURN(const auto journal, Journal::Open(database));
  const std::shared_ptr<const MapStore> map = journal->map();
  const MapInfo& info = map->info();
  for (const auto& [id, version] : info.tile_versions) RETURN_IF_ERROR(map->Read(id).status());
  RETURN_IF_ERROR(map->ReadPoles().status());
  const JournalHead head = journal->head();
  for (std::int64_t sequence = head.compacted + 1; sequence <= head.sequence; ++sequence) {
    RETURN_IF_ERROR(journal->ReadEntry(sequence).status());
  }
  ASSIGN_OR_RETURN(const std::vector<VersionRecord> history, journal->History());
  for (const VersionRecord& record : history) {
    RETURN_IF_ERROR(journal->ReadVersion(record.version).status());
  }
  const auto check = [](const std::string& key, std::string_view value) -> absl::StatusOr<bool> {
    RETURN_IF_ERROR(CheckRecord(key, value));
    return true;
  };
  if (absl::Status read = database->Scan("", check); !read.ok()) return InMap(source, read);
  return MapCopy{info.id, info.version, info.tile_versions.size(),
                 static_cast<std::uint64_t>(head.sequence - head.compacted), database->DiskBytes()};
}

absl::StatusOr<MapCopy> MakeMapCopy(const fs::path& source, const fs::path& target, bool replace,
                                    const Format& format, const Fill& fill) {
  StagedMapFolder staged;
  RETURN_IF_ERROR(staged.Begin(target, replace));
  ASSIGN_OR_RETURN(const auto database, MapDatabase::Create(staged.path(), target));
  RETURN_IF_ERROR(fill(database));
  RETURN_IF_ERROR(database->Finish());
  ASSIGN_OR_RETURN(MapCopy copy, VerifyMap(staged.path(), source));
  RETURN_IF_ERROR(staged.Publish(format));
  return copy;
}

// Vehicles may hold tiles of versions that the backup never saw. A map makes far fewer than a
// thousand versions a second, so none of them has reached the Unix time in milliseconds.
Publication JumpToUnusedVersion(std::uint64_t known_used, const Actor& actor,
                                const Journal& journal) {
  const auto now = std::chrono::duration_cast<std::chrono::milliseconds>(
      std::chrono::system_clock::now().time_since_epoch());
  Publication jump;
  jump.builds_on = journal.map()->info().version;
  jump.record.version =
      1 + std::max({jump.builds_on, known_used,
                    static_cast<std::uint64_t>(std::max<std::int64_t>(now.count(), 0))});
  jump.record.cause = VersionRecord::Cause::kRestore;
  jump.record.actor = actor;
  jump.record.sensor_s = journal.head().clock_s;
  return jump;
}

absl::StatusOr<MapCopy> BackUpMap(const fs::path& map, const fs::path& backup) {
  RETURN_IF_ERROR(CheckMapFolder(map));
  std::error_code error;
  if (fs::exists(backup, error) && !fs::is_empty(backup, error)) {
    return absl::AlreadyExistsError(backup.string() + ": already exists; choose another name");
  }
  ASSIGN_OR_RETURN(const auto source, MapDatabase::Open(map, map));
  return MakeMapCopy(map, backup, false, kBackupFormat,
                     [&](const auto& copy) { return Copy(*source, "", AsItIs, *copy); });
}

absl::StatusOr<MapCopy> RestoreMap(const fs::path& backup, const fs::path& map, bool replace,
                                   const Actor& actor) {
  RETURN_IF_ERROR(CheckBackupFolder(backup));
  ASSIGN_OR_RETURN(const auto source, MapDatabase::Open(backup, backup));
  RETURN_IF_ERROR(Journal::Open(source).status());
  return MakeMapCopy(backup, map, replace, kMapFormat, [&](const auto& copy) -> absl::Status {
    RETURN_IF_ERROR(Copy(*source, "", AsItIs, *copy));
    ASSIGN_OR_RETURN(const auto journal, Journal::Open(copy));
    const absl::StatusOr<MapStore> old = MapStore::Open(map);
    return Jump(old.ok() ? old->info().version : 0, actor, *journal);
  });
}

absl::StatusOr<MapCopy> RestoreReplica(const fs::path& backup, const fs::path& map, bool replace) {
  RETURN_IF_ERROR(CheckBackupFolder(backup));
  ASSIGN_OR_RETURN(const auto source, MapDatabase::Open(backup, backup));
  ASSIGN_OR_RETURN(const auto journal, Journal::Open(source));
  const auto link = source->Get(keys::OfNumber(keys::kLink, journal->head().sequence));
  if (!link.ok()) return InMap(backup, link.status());
  if (!link->has_value()) {
    return absl::FailedPreconditionError(
        backup.string() + ": is no backup of a replicated map; restore it without --replica");
  }
  return MakeMapCopy(backup, map, replace, kReplicatedMapFormat,
                     [&](const auto& copy) { return Copy(*source, "", AsItIs, *copy); });
}

absl::StatusOr<std::string> RecoverMap(Journal& journal, const Actor& actor) {
  const MapDatabase& database = journal.database();
  const auto lost = static_cast<std::uint64_t>(database.lost_entries());
  const std::uint64_t version = journal.map()->info().version;
  const std::string damage = absl::StrCat(database.name().string(),
                                          ": its write-ahead log is damaged, and lacks the last ",
                                          lost, " of the acknowledged entries");
  absl::Status status = KeepLogsAside(database.folder());
  if (status.ok()) status = journal.PrepareToWrite();
  if (status.ok()) status = Jump(version + lost, actor, journal);
  if (!status.ok()) return About(damage + "; it cannot be recovered", status);
  return absl::StrCat(damage, "; the map is back at version ", version, ", now numbered ",
                      journal.map()->info().version, ", and the log is kept as *.log.damaged; ",
                      "check the disk, and give recent orders again");
}

absl::StatusOr<MapCopy> ReplayJournal(const fs::path& map, const fs::path& out) {
  RETURN_IF_ERROR(CheckMapFolder(map));
  ASSIGN_OR_RETURN(const auto source, MapDatabase::Open(map, map));
  ASSIGN_OR_RETURN(const auto original, Journal::Open(source));
  return MakeMapCopy(map, out, false, kMapFormat, [&](const auto& copy) -> absl::Status {
    RETURN_IF_ERROR(Copy(*source, "", StateOnly, *copy));
    RETURN_IF_ERROR(Copy(*source, keys::kBase, BackToBase, *copy));
    RETURN_IF_ERROR(original->CopyCompactedVersions(*copy));
    ASSIGN_OR_RETURN(const auto journal, Journal::Open(copy));
    const JournalHead head = original->head();
    for (std::int64_t sequence = head.compacted + 1; sequence <= head.sequence; ++sequence) {
      ASSIGN_OR_RETURN(JournalEntry entry, original->ReadEntry(sequence));
      RETURN_IF_ERROR(journal->Append(entry.actor, std::move(entry.what)));
    }
    return absl::OkStatus();
  });
}

}  // namespace pilotage
