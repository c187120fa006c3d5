#include "tools/demo/local_nats.h"

#include <chrono>
#include <random>
#include <thread>

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr const char* kProgram = "/usr/sbin/nats-server";

fs::path FileOf(const fs::path& folder, std::size_t node, const char* suffix) {
  return folder / absl::StrCat("nats-", node, suffix);
}

std::string TlsBlock(const fs::path& tls) {
  if (tls.empty()) return "";
  return absl::StrFormat(
      "tls { cert_file: '%1$s/tls.crt', key_file: '%1$s/tls.key', ca_file: '%1$s/ca.crt', "
      "verify: true }\n",
      tls.string());
}

}  // namespace

absl::StatusOr<std::vector<int>> FreePorts(std::size_t count) {
  constexpr int kTries = 1000;
  std::random_device random;
  std::uniform_int_distribution<std::uint16_t> below_ephemeral(20000, 32767);
  std::vector<FileDescriptor> held;
  std::vector<int> ports;
  for (int tries = 0; tries < kTries && ports.size() < count; ++tries) {
    const std::uint16_t port = below_ephemeral(random);
    const sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
    FileDescriptor probe(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (bind(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
      continue;
    held.push_back(std::move(probe));
    ports.push_back(port);
  }
  if (ports.size() < count) return absl::UnavailableError("127.0.0.1 has too few free ports");
  return ports;
}

absl::StatusOr<LocalNats> LocalNats::Start(const fs::path& folder, std::size_t nodes,
                                           const fs::path& tls) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) return FileError(folder, "make", error.value());
  ASSIGN_OR_RETURN(const std::vector<int> ports, FreePorts(3 * nodes));
  LocalNats nats;
  nats.folder_ = folder;
  nats.nodes_.resize(nodes);
  std::string routes;
  for (std::size_t node = 0; node < nodes; ++node) {
    absl::StrAppend(&nats.addresses_, node > 0 ? "," : "", "127.0.0.1:", ports[node]);
    nats.http_ports_.push_back(ports[2 * nodes + node]);
    absl::StrAppend(&routes, " 'nats://127.0.0.1:", ports[nodes + node], "'\n");
  }
  for (std::size_t node = 0; node < nodes; ++node) {
    std::string settings = absl::StrFormat(
        "server_name: nats-%d\nlisten: 127.0.0.1:%d\nhttp: 127.0.0.1:%d\njetstream { store_dir: "
        "'%s' }\n%s",
        node, ports[node], nats.http_ports_[node], nats.Store(node).string(), TlsBlock(tls));
    if (nodes > 1) {
      absl::StrAppendFormat(&settings,
                            "cluster {\nname: pilotage\nlisten: 127.0.0.1:%d\nroutes: [%s]\n%s}\n",
                            ports[nodes + node], routes, TlsBlock(tls));
    }
    RETURN_IF_ERROR(WriteFileAtomically(FileOf(folder, node, ".conf"), settings));
    RETURN_IF_ERROR(nats.Restart(node));
  }
  return nats;
}

fs::path LocalNats::Store(std::size_t node) const { return FileOf(folder_, node, ""); }

void LocalNats::Stop(std::size_t node, int signal) {
  Signal(node, signal);
  nodes_[node]->Wait();
}

absl::Status LocalNats::Restart(std::size_t node) {
  const fs::path log = FileOf(folder_, node, ".log");
  nodes_.at(node).reset();
  std::error_code ignored;
  fs::rename(log, FileOf(folder_, node, ".before.log"), ignored);
  ASSIGN_OR_RETURN(
      ChildProcess started,
      ChildProcess::Start(kProgram, {"--config", FileOf(folder_, node, ".conf")}, log));
  ChildProcess& process = nodes_[node].emplace(std::move(started));
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!process.HasEnded() && std::chrono::steady_clock::now() < deadline) {
    if (absl::StrContains(ReadSmallFile(log, 1 << 24).value_or(""), "Server is ready")) {
      return absl::OkStatus();
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return absl::UnavailableError(absl::StrCat(kProgram, " did not start; see ", log.string()));
}

}  // namespace pilotage
