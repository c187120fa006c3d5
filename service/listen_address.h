// Which addresses plaintext may use.
#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "proto/names.h"

namespace pilotage {

// Takes a numeric host in the canonical form that getnameinfo() writes.
bool IsLoopback(const std::string& numeric);

// Turns HOST:PORT into the numeric address to bind, IPv4 first. Binds nothing. InvalidArgument if
// it is malformed, or is not loopback while `anywhere` is off. `protection` names the settings that
// would make such an address safe, if there are any.
absl::StatusOr<HostPort> ResolveListenAddress(const std::string& address, bool anywhere,
                                              const std::string& protection = "");

// The address as bound, from the port that binding gave. Neither gRPC nor httplib says why it
// could not bind.
absl::StatusOr<std::string> BoundAddress(const HostPort& asked, const absl::StatusOr<int>& port);

}  // namespace pilotage
