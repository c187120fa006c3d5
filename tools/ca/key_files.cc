#include "tools/ca/key_files.h"

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <system_error>
#include <tuple>

#include <sys/stat.h>
#include <unistd.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"

namespace pilotage::ca {
namespace {

namespace fs = std::filesystem;

absl::Status WriteThrough(const fs::path& staging, const fs::path& folder,
                          const std::map<std::string, std::string>& files, const std::string& key) {
  for (const auto& [name, text] : files) {
    RETURN_IF_ERROR(WriteFileAtomically(staging / name, text));
    // So that a daemon can still read what root has renewed for it.
    if (struct stat old = {}; stat((folder / name).c_str(), &old) == 0) {
      std::ignore = chown((staging / name).c_str(), old.st_uid, old.st_gid);
    }
  }
  if (chmod((staging / key).c_str(), S_IRUSR | S_IWUSR) != 0) {
    return FileError(folder / key, "protect", errno);
  }
  for (const auto& [name, text] : files) {
    if (std::rename((staging / name).c_str(), (folder / name).c_str()) != 0) {
      return FileError(folder / name, "write", errno);
    }
  }
  return SyncFolder(folder);
}

}  // namespace

absl::Status WriteKeyFiles(const fs::path& folder, const std::map<std::string, std::string>& files,
                           const std::string& key) {
  // Only its owner can enter what mkdtemp() makes.
  std::string staging = folder / ".pilotage-XXXXXX";
  if (mkdtemp(staging.data()) == nullptr) return FileError(folder, "write", errno);
  absl::Status status = WriteThrough(staging, folder, files, key);
  std::error_code ignored;
  fs::remove_all(staging, ignored);
  return status;
}

}  // namespace pilotage::ca
