// Who may give orders and send replays, on a server without TLS.
#pragma once

#include <string>

namespace pilotage {

// With no certificates, an operator is whoever calls from the server's own machine. `peer`
// is as gRPC writes it, such as "ipv4:127.0.0.1:50000".
bool IsOperator(const std::string& peer);

}  // namespace pilotage
