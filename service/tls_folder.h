// A listener's credentials, which follow their files.
#pragma once

#include <cstdint>
#include <ctime>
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
  // one, current() stays as it was. A new certificate that peers would refuse is such a failure.
  absl::StatusOr<bool> Refresh(std::int64_t now_s = std::time(nullptr));

 private:
  TlsFolder(std::filesystem::path folder, std::shared_ptr<const Credentials> first)
      : folder_(std::move(folder)), current_(std::move(first)) {}

  const std::filesystem::path folder_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Credentials> current_;
};

}  // namespace pilotage
