// Read-only pages over HTTP or HTTPS.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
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

struct HttpRequest {
  std::string path;
  std::map<std::string, std::string> parameters;
  bool wants_html = false;
  std::string cached_tag;  // of the copy that the caller has, if any
  // Loopback is all that protects this listener, and the request is for another host. That is how
  // a foreign page looks once its name has been pointed at this machine.
  bool misdirected = false;
};

struct HttpReply {
  std::string content_type;
  std::string body;
  // With one, a browser keeps the body, and is told 304 for as long as the tag stays the same.
  std::string tag = {};
};

class HttpListener {
 public:
  explicit HttpListener(const HttpGuard& guard = {});
  ~HttpListener();

  // These come before Start(). What they are given is called from several threads.
  void AddPage(const std::string& path, const std::string& content_type,
               std::function<std::string()> body);
  // For the paths that match a regular expression. A failure is sent as plain text, with 400 for
  // InvalidArgument, 403 for PermissionDenied, 404 for NotFound and otherwise 500. A page may load
  // nothing from elsewhere, and may have no inline script or style.
  void AddRoute(const std::string& pattern,
                std::function<absl::StatusOr<HttpReply>(const HttpRequest&)> answer);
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
