#include "tools/demo/local_server.h"

#include <chrono>
#include <string_view>
#include <thread>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/files.h"

namespace pilotage {
namespace {

// The rest of the line, once it is whole.
std::string After(const std::string& text, std::string_view before) {
  const std::size_t start = text.find(before);
  const std::size_t end = text.find('\n', start);
  if (end == std::string::npos) return "";
  return text.substr(start + before.size(), end - start - before.size());
}

}  // namespace

// A daemon names its ports in its log once it is serving.
absl::StatusOr<LocalServer> StartDaemon(const std::filesystem::path& program,
                                        const std::vector<std::string>& arguments,
                                        const std::filesystem::path& log) {
  ASSIGN_OR_RETURN(ChildProcess daemon, ChildProcess::Start(program, arguments, log));
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!daemon.HasEnded() && std::chrono::steady_clock::now() < deadline) {
    ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(log, 1 << 20));
    if (std::string url = After(text, "HTTP on "); !url.empty()) {
      return LocalServer{std::move(daemon), After(text, "gRPC on "), std::move(url)};
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return absl::UnavailableError(
      absl::StrCat(program.filename().string(), " did not start; see ", log.string()));
}

absl::StatusOr<LocalServer> StartLocalServer(const std::filesystem::path& program,
                                             const std::filesystem::path& map,
                                             const std::filesystem::path& log) {
  return StartDaemon(program,
                     {"--map=" + map.string(), "--listen=127.0.0.1:0", "--http=127.0.0.1:0"}, log);
}

}  // namespace pilotage
