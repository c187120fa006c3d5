// The folder that a map lives in: telling one from anything else, and putting a new one in place.
#pragma once

#include <filesystem>
#include <string>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "storage/files.h"
#include "storage/format_version.h"

namespace pilotage {

// A map has the first format until it has a second version.
inline constexpr Format kImportedMapFormat = {"map", 1};
inline constexpr Format kMapFormat = {"map", 2};
// One whose journal is shared with other servers, and which none may write to by itself.
inline constexpr Format kReplicatedMapFormat = {"map", 3};
// Of its links, and of all that its servers send each other.
inline constexpr Format kReplicaFormat = {"replica", 1};
inline constexpr Format kBackupFormat = {"backup", 1};

// Says what `folder` is if it is not a map, or a backup, that this release reads.
absl::Status CheckMapFolder(const std::filesystem::path& folder);
absl::Status CheckBackupFolder(const std::filesystem::path& folder);

bool IsReplicatedMap(const std::filesystem::path& folder);
// Whether a new map can be put there without replacing anything.
bool IsFreeForMap(const std::filesystem::path& folder);

// Keeps other servers, and whatever would replace the map, away.
absl::StatusOr<FileDescriptor> LockMapToServe(const std::filesystem::path& folder);

// A hidden folder beside the target, which is removed unless Publish() moves it there. What a
// killed process leaves is cleared by the next one with the same target.
class StagedMapFolder {
 public:
  StagedMapFolder() = default;
  StagedMapFolder(const StagedMapFolder&) = delete;
  StagedMapFolder& operator=(const StagedMapFolder&) = delete;
  ~StagedMapFolder();

  absl::Status Begin(const std::filesystem::path& target, bool replace);
  // For the server of the map in `target`, which holds its lock.
  absl::Status BeginSuccessor(const std::filesystem::path& target);
  const std::filesystem::path& path() const { return staging_; }
  absl::Status Publish(const Format& format);
  // After BeginSuccessor(). `lock` becomes that of the new map as soon as it is in place. The old
  // one is removed, unless `keep_as` names a suffix for its folder.
  absl::Status Succeed(const Format& format, const std::string& keep_as, FileDescriptor& lock);

 private:
  absl::Status Aim(const std::filesystem::path& target);
  absl::Status Stage();
  absl::Status Move(bool exchange) const;
  // The lock on the map that is to be replaced, or none if the target is free.
  absl::StatusOr<FileDescriptor> ClaimTarget() const;

  std::filesystem::path name_;    // of the target, as the caller gave it
  std::filesystem::path target_;  // with links resolved
  std::filesystem::path staging_;
  bool replace_ = false;
  FileDescriptor staging_lock_;  // held while the staging folder is ours to remove
};

}  // namespace pilotage
