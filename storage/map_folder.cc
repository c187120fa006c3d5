#include "storage/map_folder.h"

#include <cerrno>
#include <cstdio>
#include <string>
#include <system_error>

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <fcntl.h>

#include "core/status_macros.h"
#include "storage/backup_note.h"
#include "storage/journal_mark.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

absl::Status Refusal(const fs::path& folder, const std::string& why) {
  return absl::FailedPreconditionError(absl::StrCat(folder.string(), ": ", why));
}

// Our own files, and what RocksDB makes.
bool IsMapFile(const std::string& name) {
  for (const char* whole : {kFormatFileName, kMarkFileName, kBackupNoteFileName, "CURRENT",
                            "IDENTITY", "LOCK", "LOG"}) {
    if (name == whole) return true;
  }
  for (const char* start : {"MANIFEST-", "OPTIONS-", "LOG.old."}) {
    if (absl::StartsWith(name, start)) return true;
  }
  if (absl::EndsWith(name, ".dbtmp")) return true;
  const std::size_t digits = name.find_first_not_of("0123456789");
  return digits > 0 && digits != std::string::npos &&
         (name.substr(digits) == ".sst" || name.substr(digits) == ".log");
}

absl::Status CheckHoldsOnlyTheMap(const fs::path& folder) {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error); entry != fs::end(entry);
       entry.increment(error)) {
    if (const std::string name = entry->path().filename(); !IsMapFile(name)) {
      return Refusal(folder, absl::StrCat("holds ", name, ", which is no part of the map and ",
                                          "would be lost with it; move that out first"));
    }
  }
  return error ? FileError(folder, "list", error.value()) : absl::OkStatus();
}

absl::Status MakeEmpty(const fs::path& folder) {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::end(entry);) {
    fs::remove_all(entry->path(), error);
    if (!error) entry.increment(error);
  }
  return error ? FileError(folder, "clear", error.value()) : absl::OkStatus();
}

}  // namespace

absl::Status CheckMapFolder(const fs::path& folder) {
  const std::string cure = "; make a map with `pilotage map import CLOUD --out MAP`";
  std::error_code error;
  const fs::file_status kind = fs::status(folder, error);
  if (kind.type() == fs::file_type::not_found) {
    return absl::NotFoundError(absl::StrCat(folder.string(), ": no such folder", cure));
  }
  if (error) return FileError(folder, "open", error.value());
  if (!fs::is_directory(kind)) return Refusal(folder, "is a file, and a map is a folder" + cure);
  absl::Status format = CheckFormatFile(folder, kReplicatedMapFormat);
  if (absl::IsNotFound(format)) {
    return Refusal(folder, "is not a map, as it has no FORMAT file" + cure);
  }
  if (!format.ok() && CheckFormatFile(folder, kBackupFormat).ok()) {
    return Refusal(folder, "is a backup; make a map of it with `pilotage map restore`");
  }
  return format;
}

bool IsReplicatedMap(const fs::path& folder) {
  return CheckFormatFile(folder, kReplicatedMapFormat).ok() &&
         !CheckFormatFile(folder, kMapFormat).ok();
}

bool IsFreeForMap(const fs::path& folder) {
  std::error_code error;
  return !fs::exists(fs::symlink_status(folder, error)) ||
         (fs::is_directory(folder, error) && fs::is_empty(folder, error));
}

absl::Status CheckBackupFolder(const fs::path& folder) {
  absl::Status format = CheckFormatFile(folder, kBackupFormat);
  if (format.ok() || absl::IsUnimplemented(format)) return format;
  std::error_code error;
  if (!fs::exists(folder, error)) return absl::NotFoundError(folder.string() + ": no such folder");
  return Refusal(folder, "is not a backup; make one with `pilotage map backup`");
}

absl::StatusOr<FileDescriptor> LockMapToServe(const fs::path& folder) {
  RETURN_IF_ERROR(CheckMapFolder(folder));
  absl::StatusOr<FileDescriptor> lock = LockFolder(folder);
  if (!absl::IsUnavailable(lock.status())) return lock;
  return absl::UnavailableError(absl::StrCat(
      folder.string(), ": is already being served; stop the other pilotage-server first"));
}

StagedMapFolder::~StagedMapFolder() {
  std::error_code ignored;
  if (staging_lock_.valid()) fs::remove_all(staging_, ignored);
}

absl::Status StagedMapFolder::Begin(const fs::path& target, bool replace) {
  replace_ = replace;
  RETURN_IF_ERROR(Aim(target));
  RETURN_IF_ERROR(ClaimTarget().status());
  return Stage();
}

absl::Status StagedMapFolder::BeginSuccessor(const fs::path& target) {
  RETURN_IF_ERROR(Aim(target));
  RETURN_IF_ERROR(CheckHoldsOnlyTheMap(name_));
  return Stage();
}

absl::Status StagedMapFolder::Aim(const fs::path& target) {
  if (target.empty()) return absl::InvalidArgumentError("the name of the map's folder is empty");
  name_ = target;
  std::error_code error;
  target_ = fs::absolute(target, error);
  if (!error) target_ = fs::weakly_canonical(target_, error);
  if (error) return FileError(name_, "make the map", error.value());
  if (!target_.has_filename()) target_ = target_.parent_path();
  return absl::OkStatus();
}

absl::Status StagedMapFolder::Stage() {
  std::error_code error;
  const fs::path parent = target_.parent_path();
  if (!fs::is_directory(parent, error)) {
    return Refusal(name_,
                   absl::StrCat("there is no folder ", parent.string(), "; create it first"));
  }
  staging_ = parent / absl::StrCat(".", target_.filename().string(), ".pilotage-partial");
  if (fs::is_symlink(staging_, error)) return Refusal(staging_, "is in the way; remove it");
  fs::create_directory(staging_, error);
  if (error) return FileError(name_, "make the map", error.value());
  absl::StatusOr<FileDescriptor> lock = LockFolder(staging_);
  if (absl::IsUnavailable(lock.status())) {
    return Refusal(name_, "another process is making this map; wait for it to end");
  }
  ASSIGN_OR_RETURN(staging_lock_, std::move(lock));
  return MakeEmpty(staging_);
}

absl::Status StagedMapFolder::Move(bool exchange) const {
  // A plain rename takes the place of nothing but an empty folder.
  const unsigned flags = exchange ? RENAME_EXCHANGE : 0;
  if (renameat2(AT_FDCWD, staging_.c_str(), AT_FDCWD, target_.c_str(), flags) == 0) {
    return absl::OkStatus();
  }
  if (errno != EINVAL || !exchange) return FileError(name_, "put the map in place", errno);
  return Refusal(name_, "its file system cannot swap two folders; remove the old map first");
}

absl::Status StagedMapFolder::Succeed(const Format& format, const std::string& keep_as,
                                      FileDescriptor& lock) {
  RETURN_IF_ERROR(WriteFormatFile(staging_, format));
  std::error_code ignored;
  fs::copy_file(target_ / kBackupNoteFileName, staging_ / kBackupNoteFileName, ignored);
  RETURN_IF_ERROR(Move(/*exchange=*/true));
  lock = std::exchange(staging_lock_, FileDescriptor());
  std::error_code error;
  if (!keep_as.empty()) fs::rename(staging_, target_.string() + keep_as, error);
  if (error) return FileError(staging_, "keep the old map", error.value());
  RETURN_IF_ERROR(SyncFolder(target_.parent_path()));
  fs::remove_all(staging_, ignored);
  return absl::OkStatus();
}

absl::Status StagedMapFolder::Publish(const Format& format) {
  RETURN_IF_ERROR(WriteFormatFile(staging_, format));
  ASSIGN_OR_RETURN(FileDescriptor old_map, ClaimTarget());
  RETURN_IF_ERROR(Move(old_map.valid()));
  // The staging name now stands for the old map, or for nothing.
  staging_lock_ = FileDescriptor();
  RETURN_IF_ERROR(SyncFolder(target_.parent_path()));
  std::error_code ignored;
  if (old_map.valid()) fs::remove_all(staging_, ignored);
  return absl::OkStatus();
}

absl::StatusOr<FileDescriptor> StagedMapFolder::ClaimTarget() const {
  if (IsFreeForMap(target_)) return FileDescriptor();
  absl::Status format = CheckMapFolder(name_);
  if (absl::IsUnimplemented(format)) return format;
  if (!format.ok()) return Refusal(name_, "exists and is not a map; choose another name");
  if (!replace_) {
    return absl::AlreadyExistsError(absl::StrCat(name_.string(), ": already holds a map"));
  }
  RETURN_IF_ERROR(CheckHoldsOnlyTheMap(name_));
  absl::StatusOr<FileDescriptor> lock = LockFolder(target_);
  if (absl::IsUnavailable(lock.status())) {
    return Refusal(name_, "is being served; stop its pilotage-server first");
  }
  return lock;
}

}  // namespace pilotage
