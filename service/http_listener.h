// Read-only pages over HTTP or HTTPS.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "proto/names.h"

namespace pilotage {

class TlsFolder;

struct HttpGuard {
  const TlsFolder* tls = nullptr;  // outlives the listener; null for plaintext
  // Holds the token that all routes but /healthz and /readyz need, and is read at each request.
  // Empty if they need none.
  std::filesystem::path token_file = {};
};

// The one line of the file, which has 16 to 512 visible ASCII characters.
absl::StatusOr<std::string> ReadToken(const std::filesystem::path& path);

class HttpListener {
 public:
  explicit HttpListener(const HttpGuard& guard = {});
  ~HttpListener();

  // These come before Start(). What they are given is called from several threads.
  void AddPage(const std::string& path, const std::string& content_type,
               std::function<std::string()> body);
  void AddMetrics(std::function<std::string()> text);
  // Adds /healthz, and /readyz, which gives 503 with the message of a failure.
  void AddHealth(std::function<absl::Status()> readiness);

  // Returns the port that was bound.
  absl::StatusOr<int> Start(const HostPort& address);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pilotage
