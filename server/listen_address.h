// Where the server may listen.
#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "proto/names.h"

namespace pilotage {

// Takes a numeric host in the canonical form that getnameinfo() writes.
bool IsLoopback(const std::string& numeric);

// Turns HOST:PORT into the numeric address to bind, IPv4 first. Binds nothing. InvalidArgument if
// it is malformed, or is not loopback while `insecure` is off.
absl::StatusOr<HostPort> ResolveListenAddress(const std::string& address, bool insecure);

}  // namespace pilotage
