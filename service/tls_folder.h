// A listener's credentials, which follow their files.
#pragma once

#include <filesystem>
#include <memory>
#include <mutex>

#include "service/credentials.h"

namespace pilotage {

// For any thread.
class TlsFolder {
 public:
  static absl::StatusOr<std::unique_ptr<TlsFolder>> Open(const std::filesystem::path& folder);

  std::shared_ptr<const Credentials> current() const;
  // Returns whether the files have changed. After a failure, as while they are being copied one by
  // one, current() stays as it was.
  absl::StatusOr<bool> Refresh();

 private:
  TlsFolder(std::filesystem::path folder, std::shared_ptr<const Credentials> first)
      : folder_(std::move(folder)), current_(std::move(first)) {}

  const std::filesystem::path folder_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Credentials> current_;
};

}  // namespace pilotage
