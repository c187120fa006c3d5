// Mutual TLS for a gRPC port.
#pragma once

#include <memory>

namespace grpc {
class ServerCredentials;
}

namespace pilotage {

class TlsFolder;

// Each handshake uses the folder's current credentials, and needs a certificate of one of its
// authorities. The folder and the result outlive the server.
std::shared_ptr<grpc::ServerCredentials> MutualTls(const TlsFolder& folder);

}  // namespace pilotage
