#include "service/tls_folder.h"

#include <utility>

#include "core/status_macros.h"

namespace pilotage {

absl::StatusOr<std::unique_ptr<TlsFolder>> TlsFolder::Open(const std::filesystem::path& folder) {
  ASSIGN_OR_RETURN(auto first, Credentials::Read(folder));
  return std::unique_ptr<TlsFolder>(new TlsFolder(folder, std::move(first)));
}

std::shared_ptr<const Credentials> TlsFolder::current() const {
  const std::lock_guard lock(mutex_);
  return current_;
}

absl::StatusOr<bool> TlsFolder::Refresh(std::int64_t now_s) {
  const std::shared_ptr<const Credentials> old = current();
  ASSIGN_OR_RETURN(TlsFiles files, TlsFiles::Read(folder_));
  if (files == old->files()) return false;
  if (old->files().revocations && !files.revocations) {
    return absl::FailedPreconditionError((folder_ / kRevocationFile).string() +
                                         ": is gone, which would undo every revocation");
  }
  ASSIGN_OR_RETURN(auto fresh, Credentials::Parse(folder_, std::move(files)));
  RETURN_IF_ERROR(fresh->CheckRole(old->identity().role));
  // Not for the one in use, whose faults must not hold up a revocation.
  if (fresh->files().certificate != old->files().certificate) {
    RETURN_IF_ERROR(fresh->CheckOwn(now_s));
  }
  const std::lock_guard lock(mutex_);
  current_ = std::move(fresh);
  return true;
}

}  // namespace pilotage
