#include "server/replica/replication.h"

#include <ctime>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "service/credentials.h"
#include "service/listen_address.h"
#include "service/server_list.h"
#include "storage/format_version.h"

namespace pilotage {
namespace {

absl::Status CheckPlaintext(const HostPort& node) {
  const std::string address = FormatHostPort(node);
  if (ResolveListenAddress(address, /*anywhere=*/false).ok()) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("the link to NATS at ", address, " would lack encryption and authentication; ",
                   "give --nats-tls, or add --insecure on a network you trust"));
}

// NATS lets in whoever has a certificate from its authority.
absl::Status CheckApart(const Credentials& nats, const ReplicationOptions& options,
                        const std::filesystem::path& fleet_tls) {
  ASSIGN_OR_RETURN(const auto fleet, Credentials::Read(fleet_tls));
  if (!nats.Verify(fleet->files().certificate, std::time(nullptr)).ok()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat((options.tls / kAuthorityFile).string(), ": is the fleet's authority, so any ",
                   "vehicle could write to the journal; make another with `pilotage ca init`"));
}

}  // namespace

absl::Status CheckReplication(const ReplicationOptions& options,
                              const std::filesystem::path& fleet_tls) {
  if (!options.on()) {
    if (options.tls.empty()) return absl::OkStatus();
    return absl::InvalidArgumentError("--nats-tls needs --nats, which names the NATS nodes");
  }
  const absl::StatusOr<std::vector<Endpoint>> nodes = ParseServerList(options.nats);
  if (!nodes.ok()) return About("--nats", nodes.status());
  if (!CheckVehicleId(options.stream).ok() || options.stream.find('.') != std::string::npos) {
    return absl::InvalidArgumentError(
        "--nats-stream: a stream's name has 1 to 64 letters, digits, '_' and '-'");
  }
  if (options.tls.empty()) {
    if (options.insecure) return absl::OkStatus();
    for (const Endpoint& node : *nodes) RETURN_IF_ERROR(CheckPlaintext(node.address));
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const auto credentials, Credentials::Read(options.tls));
  RETURN_IF_ERROR(credentials->CheckOwn(std::time(nullptr)));
  return fleet_tls.empty() ? absl::OkStatus() : CheckApart(*credentials, options, fleet_tls);
}

}  // namespace pilotage
