#include "server/operators.h"

#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>

#include "proto/names.h"
#include "service/listen_address.h"

namespace pilotage {

bool IsOperator(const std::string& peer) {
  if (!absl::StartsWith(peer, "ipv4:") && !absl::StartsWith(peer, "ipv6:")) return false;
  const absl::StatusOr<HostPort> address = ParseHostPort(
      absl::StrReplaceAll(peer.substr(peer.find(':') + 1), {{"%5B", "["}, {"%5D", "]"}}));
  return address.ok() && IsLoopback(address->host);
}

}  // namespace pilotage
