#include "service/channel.h"

#include <ctime>
#include <utility>
#include <vector>

#include <absl/strings/match.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/tls_credentials_options.h>

#include "core/status_macros.h"
#include "service/credentials.h"

namespace pilotage {
namespace {

namespace tls = grpc::experimental;

// gRPC has checked the chain by then. This adds the role, the name and the revocations.
class ServerVerifier final : public tls::ExternalCertificateVerifier {
 public:
  ServerVerifier(std::shared_ptr<const Credentials> credentials, std::string host)
      : credentials_(std::move(credentials)), host_(std::move(host)) {}

  bool Verify(tls::TlsCustomVerificationCheckRequest* request,
              std::function<void(grpc::Status)> /*callback*/, grpc::Status* verdict) override {
    const grpc::string_ref pem = request->peer_cert();
    const absl::Status status =
        credentials_->VerifyServer({pem.data(), pem.size()}, host_, std::time(nullptr));
    if (!status.ok()) *verdict = {grpc::StatusCode::UNAUTHENTICATED, std::string(status.message())};
    return true;
  }
  void Cancel(tls::TlsCustomVerificationCheckRequest* /*request*/) override {}

 private:
  const std::shared_ptr<const Credentials> credentials_;
  const std::string host_;
};

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> CredentialsFor(const Endpoint& server) {
  if (server.tls.empty()) return grpc::InsecureChannelCredentials();
  ASSIGN_OR_RETURN(const auto own, Credentials::Read(server.tls));
  RETURN_IF_ERROR(own->CheckOwn(std::time(nullptr)));
  if (own->identity().role == Role::kServer) {
    return absl::FailedPreconditionError((server.tls / kCertificateFile).string() +
                                         ": is a server's; use a vehicle's or an operator's");
  }
  const TlsFiles& files = own->files();
  // Made first, as it starts gRPC.
  const auto verifier =
      tls::ExternalCertificateVerifier::Create<ServerVerifier>(own, server.address.host);
  tls::TlsChannelCredentialsOptions options;
  options.set_certificate_provider(std::make_shared<tls::StaticDataCertificateProvider>(
      files.authorities, std::vector<tls::IdentityKeyCertPair>{{files.key, files.certificate}}));
  options.watch_root_certs();
  options.watch_identity_key_cert_pairs();
  options.set_certificate_verifier(verifier);
  options.set_check_call_host(false);
  return tls::TlsCredentials(options);
}

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::Channel>> OpenChannel(const Endpoint& server,
                                                           grpc::ChannelArguments arguments) {
  ASSIGN_OR_RETURN(const auto credentials, CredentialsFor(server));
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_SERVICE_CONFIG_DISABLE_RESOLUTION, 1);
  // Otherwise a new channel inherits a failed one's backoff.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  return grpc::CreateCustomChannel("dns:///" + FormatHostPort(server.address), credentials,
                                   arguments);
}

std::string WhyUnreachable(const Endpoint& server, const std::string& grpc_message) {
  if (absl::StrContains(grpc_message, "wrong version number")) {
    return "it has no TLS; start it with --tls, or call it without";
  }
  if (absl::StrContains(grpc_message, "certificate verify failed")) {
    return "its certificate is out of date, or is not a server's from an authority in " +
           (server.tls / kAuthorityFile).string();
  }
  const std::size_t colon = grpc_message.rfind(": ");
  std::string cause = grpc_message.substr(colon == std::string::npos ? 0 : colon + 2);
  const bool hung_up =
      cause == "Socket closed" || cause == "Connection reset by peer" || cause == "Broken pipe";
  if (!hung_up || !grpc_message.starts_with("failed to connect")) return cause;
  return server.tls.empty()
             ? "it hung up; if it has TLS, give --tls with your credentials"
             : "it hung up; check its clock, and that it trusts the authority of our certificate";
}

}  // namespace pilotage
