#include "tools/bench/failover_cluster.h"

#include <algorithm>
#include <cmath>
#include <csignal>

#include <absl/strings/str_cat.h>
#include <httplib.h>

#include "core/status_macros.h"
#include "server/replica/replicate.h"
#include "tools/ca/authority.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr const char* kHost = "127.0.0.1";

std::optional<std::string> Page(int port, const char* path) {
  httplib::Client client(kHost, port);
  client.set_connection_timeout(2);
  client.set_read_timeout(5);
  const httplib::Result answer = client.Get(path);
  return answer && answer->status == 200 ? std::optional(answer->body) : std::nullopt;
}

double ValueIn(const std::string& scrape, const std::string& metric) {
  const std::string start = "\npilotage_replica_" + metric + " ";
  const std::size_t place = scrape.find(start);
  return place == std::string::npos ? NAN : std::stod(scrape.substr(place + start.size(), 32));
}

}  // namespace

absl::StatusOr<Cluster> Cluster::Start(const fs::path& folder, const CopiedSite& site,
                                       const FleetCredentials& credentials) {
  RETURN_IF_ERROR(ca::Init(folder / "nats-ca"));
  ca::Request request = {Role::kServer, {kHost}, folder / "nats-tls"};
  request.peer = true;
  RETURN_IF_ERROR(ca::Issue(folder / "nats-ca", request).status());
  ASSIGN_OR_RETURN(LocalNats nats, LocalNats::Start(folder, kNodes, request.out));
  Cluster cluster(folder, std::move(nats));
  ASSIGN_OR_RETURN(cluster.ports_, FreePorts(2 * kServers));
  const ReplicationOptions replication = {cluster.nats_.addresses(), request.out};
  RETURN_IF_ERROR(site.CopyMapTo(cluster.MapOf(0)));
  RETURN_IF_ERROR(ReplicateMap(cluster.MapOf(0), replication).status());
  // Without the half hour that a change has to last, versions are published all through the run.
  cluster.flags_ = {"--tls=" + credentials.OfServer().string(), "--nats=" + replication.nats,
                    "--nats-tls=" + request.out.string(), "--min-span-minutes=0"};
  for (std::size_t server = 0; server < kServers; ++server) {
    RETURN_IF_ERROR(cluster.Restart(kNodes + server));
  }
  return cluster;
}

std::string Cluster::addresses() const {
  return absl::StrCat(kHost, ":", ports_[0], ",", kHost, ":", ports_[2]);
}

fs::path Cluster::MapOf(std::size_t server) const { return folder_ / absl::StrCat("map-", server); }

void Cluster::Signal(std::size_t process, int signal) {
  IsNode(process) ? nats_.Signal(process, signal)
                  : servers_.at(process - kNodes)->process.Signal(signal);
}

void Cluster::Pause(std::size_t process) { Signal(process, SIGSTOP); }
void Cluster::Resume(std::size_t process) { Signal(process, SIGCONT); }

void Cluster::Kill(std::size_t process) {
  if (IsNode(process)) return nats_.Stop(process, SIGKILL);
  last_scrapes_.push_back(Metrics(process - kNodes));
  Signal(process, SIGKILL);
  servers_[process - kNodes].reset();
}

absl::Status Cluster::Restart(std::size_t process) {
  if (IsNode(process)) return nats_.Restart(process);
  const std::size_t server = process - kNodes;
  std::vector<std::string> flags = flags_;
  flags.insert(flags.end(), {"--map=" + MapOf(server).string(),
                             absl::StrCat("--listen=", kHost, ":", ports_[2 * server]),
                             absl::StrCat("--http=", kHost, ":", ports_[2 * server + 1])});
  ASSIGN_OR_RETURN(const fs::path program, ProgramBeside("pilotage-server"));
  const fs::path log = folder_ / absl::StrCat("server-", server, ".", ++starts_, ".log");
  ASSIGN_OR_RETURN(LocalServer started, StartDaemon(program, flags, log));
  servers_.at(server).emplace(std::move(started));
  return absl::OkStatus();
}

std::string Cluster::Metrics(std::size_t server) const {
  return Page(ports_[2 * server + 1], "/metrics").value_or("");
}

bool Cluster::IsWhole() const {
  const auto is_healthy = [](int port) { return Page(port, "/healthz").has_value(); };
  return std::ranges::all_of(nats_.http_ports(), is_healthy) &&
         ValueIn(Metrics(0), "writable") == 1 && ValueIn(Metrics(1), "writable") == 1;
}

bool Cluster::IsLevel() const {
  return IsWhole() && ValueIn(Metrics(0), "sequence") == ValueIn(Metrics(1), "sequence");
}

double Cluster::Total(const std::string& metric) const {
  double total = ValueIn(Metrics(0), metric) + ValueIn(Metrics(1), metric);
  for (const std::string& scrape : last_scrapes_) total += ValueIn(scrape, metric);
  return total;
}

absl::Status Cluster::StopServers() {
  for (std::optional<LocalServer>& server : servers_) {
    server->process.Signal(SIGTERM);
    if (const int status = server->process.Wait().status; status != 0) {
      return absl::InternalError(absl::StrCat("a server ended with status ", status));
    }
  }
  return absl::OkStatus();
}

}  // namespace pilotage
