#include "tools/demo/local_server.h"

#include <chrono>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "storage/files.h"

namespace pilotage {

// The server picks a free port, and names it in its log once it is serving.
absl::StatusOr<LocalServer> StartLocalServer(const std::filesystem::path& program,
                                             const std::filesystem::path& map,
                                             const std::filesystem::path& log) {
  constexpr std::string_view kBefore = "gRPC on ";
  const std::vector<std::string> arguments = {"--map=" + map.string(), "--listen=127.0.0.1:0",
                                              "--http=127.0.0.1:0"};
  ASSIGN_OR_RETURN(ChildProcess server, ChildProcess::Start(program, arguments, log));
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!server.HasEnded() && std::chrono::steady_clock::now() < deadline) {
    ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(log, 1 << 20));
    const std::size_t start = text.find(kBefore);
    if (const std::size_t end = text.find('\n', start); end != std::string::npos) {
      return LocalServer{std::move(server),
                         text.substr(start + kBefore.size(), end - start - kBefore.size())};
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return absl::UnavailableError(absl::StrCat("pilotage-server did not start; see ", log.string()));
}

}  // namespace pilotage
