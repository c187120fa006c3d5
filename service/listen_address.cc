#include "service/listen_address.h"

#include <array>
#include <memory>

#include <absl/strings/match.h>
#include <absl/strings/str_cat.h>
#include <netdb.h>
#include <sys/socket.h>

#include "core/status_macros.h"

namespace pilotage {
namespace {

absl::StatusOr<std::string> NumericHost(const std::string& host) {
  addrinfo hints = {};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  int error = getaddrinfo(host.c_str(), nullptr, &hints, &found);
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  std::array<char, NI_MAXHOST> numeric = {};
  if (error == 0) {
    const addrinfo* chosen = found;
    while (chosen != nullptr && chosen->ai_family != AF_INET) chosen = chosen->ai_next;
    if (chosen == nullptr) chosen = found;
    error = getnameinfo(chosen->ai_addr, chosen->ai_addrlen, numeric.data(), numeric.size(),
                        nullptr, 0, NI_NUMERICHOST);
  }
  if (error == 0) return std::string(numeric.data());
  return absl::InvalidArgumentError(absl::StrCat(host, ": ", gai_strerror(error)));
}

}  // namespace

bool IsLoopback(const std::string& numeric) {
  return numeric == "::1" || absl::StartsWith(numeric, "127.") ||
         absl::StartsWith(numeric, "::ffff:127.");
}

absl::StatusOr<HostPort> ResolveListenAddress(const std::string& address, bool anywhere,
                                              const std::string& protection) {
  ASSIGN_OR_RETURN(HostPort resolved, ParseHostPort(address));
  ASSIGN_OR_RETURN(resolved.host, NumericHost(resolved.host));
  if (anywhere || IsLoopback(resolved.host)) return resolved;
  return absl::InvalidArgumentError(absl::StrCat(
      address, " is not a loopback address, and would lack encryption or authentication; use ",
      "127.0.0.1, ", protection.empty() ? "" : "give " + protection + ", ",
      "or add --insecure on a network you trust"));
}

absl::StatusOr<std::string> BoundAddress(const HostPort& asked, const absl::StatusOr<int>& port) {
  if (port.ok()) return FormatHostPort({asked.host, *port});
  return absl::UnavailableError(
      absl::StrCat("cannot listen on ", FormatHostPort(asked), ": the port is in use or reserved, ",
                   "or the address is not this machine's; choose another, or port 0 for any"));
}

}  // namespace pilotage
