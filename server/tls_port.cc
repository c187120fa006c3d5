#include "server/tls_port.h"

#include <mutex>
#include <string>
#include <utility>

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>

#include "service/tls_folder.h"

namespace pilotage {
namespace {

// gRPC's own watcher of files would take a new certificate with the old key, and then fail every
// handshake. Its C interface lets us hand it only what has been checked.
class FollowingCredentials final : public grpc::ServerCredentials {
 public:
  explicit FollowingCredentials(const TlsFolder& folder) : folder_(folder) {}

  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*processor*/) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    grpc_server_credentials* credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY, Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  static grpc_ssl_certificate_config_reload_status Fetch(
      void* self, grpc_ssl_server_certificate_config** config) {
    auto& port = *static_cast<FollowingCredentials*>(self);
    const std::lock_guard lock(port.mutex_);
    const std::shared_ptr<const Credentials> current = port.folder_.current();
    if (std::exchange(port.given_, current) == current) {
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    }
    const TlsFiles& files = current->files();
    const grpc_ssl_pem_key_cert_pair pair = {files.key.c_str(), files.certificate.c_str()};
    *config = grpc_ssl_server_certificate_config_create(files.authorities.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const TlsFolder& folder_;
  std::mutex mutex_;
  std::shared_ptr<const Credentials> given_;
};

}  // namespace

std::shared_ptr<grpc::ServerCredentials> MutualTls(const TlsFolder& folder) {
  return std::make_shared<FollowingCredentials>(folder);
}

}  // namespace pilotage
