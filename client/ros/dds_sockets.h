// The network interface that DDS is given, and the sockets that it opens.
#pragma once

#include <string>

#include <absl/status/statusor.h>

namespace pilotage {

// InvalidArgument unless the machine has an interface of this name with an IPv4 address.
absl::StatusOr<bool> IsLoopbackInterface(const std::string& name);

// Cyclone DDS listens on every address, whichever interface it is given. This makes the process's
// sockets in `domain` deaf to all other interfaces.
absl::Status ConfineSockets(int domain, const std::string& interface);

// The least that the kernel granted to those sockets for receiving, or 0 if none is found.
int ReceiveBufferBytes(int domain);

}  // namespace pilotage
