#include "service/credentials.h"

#include <algorithm>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "core/status_macros.h"
#include "proto/names.h"
#include "service/x509.h"
#include "storage/files.h"

namespace pilotage {
namespace {

template <typename Value>
absl::StatusOr<Value> InFile(const std::filesystem::path& path, absl::StatusOr<Value> parsed) {
  if (parsed.ok()) return parsed;
  return absl::FailedPreconditionError(
      absl::StrCat(path.string(), ": ", parsed.status().message()));
}

absl::StatusOr<std::string> ReadNeeded(const std::filesystem::path& path) {
  absl::StatusOr<std::string> text = ReadSmallFile(path, kMaxTlsFileBytes);
  if (!absl::IsNotFound(text.status())) return text;
  return absl::NotFoundError(
      absl::StrCat(text.status().message(), "; `pilotage ca issue` writes a TLS folder"));
}

absl::StatusOr<Identity> IdentityOf(const X509& certificate) {
  const std::string unit = x509::SubjectEntry(certificate, NID_organizationalUnitName);
  const std::string name = x509::SubjectEntry(certificate, NID_commonName);
  for (const Role role : {Role::kVehicle, Role::kOperator, Role::kServer}) {
    if (unit != RoleName(role)) continue;
    // A server is known by its alternative names.
    if (role == Role::kServer) return Identity{"server", role, x509::ExpiryOf(certificate)};
    if (CheckVehicleId(name).ok()) return Identity{name, role, x509::ExpiryOf(certificate)};
    return absl::UnauthenticatedError(
        "the certificate needs one CN, of 1 to 64 letters, digits, '.', '_' and '-'");
  }
  return absl::UnauthenticatedError(
      "the certificate has no role; its one OU must be vehicle, operator or server");
}

bool IsSignedByOneOf(X509_CRL& list, const std::vector<x509::Certificate>& authorities) {
  const bool is_signed = std::ranges::any_of(authorities, [&](const x509::Certificate& authority) {
    return X509_CRL_verify(&list, X509_get0_pubkey(authority.get())) == 1;
  });
  ERR_clear_error();
  return is_signed;
}

}  // namespace

std::string RoleName(Role role) {
  return role == Role::kVehicle ? "vehicle" : role == Role::kOperator ? "operator" : "server";
}

absl::StatusOr<TlsFiles> TlsFiles::Read(const std::filesystem::path& folder) {
  TlsFiles files;
  ASSIGN_OR_RETURN(files.authorities, ReadNeeded(folder / kAuthorityFile));
  ASSIGN_OR_RETURN(files.certificate, ReadNeeded(folder / kCertificateFile));
  ASSIGN_OR_RETURN(files.key, ReadNeeded(folder / kKeyFile));
  absl::StatusOr<std::string> list = ReadSmallFile(folder / kRevocationFile, kMaxTlsFileBytes);
  if (absl::IsNotFound(list.status())) return files;
  ASSIGN_OR_RETURN(files.revocations, std::move(list));
  return files;
}

struct Credentials::State {
  // A list counts whatever its dates: one that nobody renewed must not stop a fleet.
  bool IsRevoked(X509* certificate) const {
    return std::ranges::any_of(revocations, [&](const x509::Revocations& list) {
      X509_REVOKED* entry = nullptr;
      return X509_CRL_get0_by_cert(list.get(), &entry, certificate) == 1;
    });
  }

  absl::StatusOr<Identity> Verify(X509& certificate, std::int64_t now_s) const {
    ASSIGN_OR_RETURN(Identity peer, IdentityOf(certificate));
    const auto refusal = [&](const std::string& fault) {
      return absl::UnauthenticatedError(absl::StrCat("the certificate of ", peer.name, " ", fault));
    };
    if (peer.expires_s <= now_s) return refusal("expired on " + x509::Day(peer.expires_s));
    const x509::Owned<X509_STORE_CTX, X509_STORE_CTX_free> check(X509_STORE_CTX_new());
    X509_STORE_CTX_init(check.get(), store.get(), &certificate, nullptr);
    X509_STORE_CTX_set_time(check.get(), 0, now_s);
    const bool trusted = X509_verify_cert(check.get()) == 1;
    ERR_clear_error();
    if (!trusted) {
      return refusal(absl::StrCat("is not trusted: ", X509_verify_cert_error_string(
                                                          X509_STORE_CTX_get_error(check.get()))));
    }
    const auto* chain = X509_STORE_CTX_get0_chain(check.get());
    for (int link = 0; link < sk_X509_num(chain); ++link) {
      if (IsRevoked(sk_X509_value(chain, link))) return refusal("is revoked");
    }
    return peer;
  }

  std::filesystem::path path;  // of the certificate
  TlsFiles files;
  Identity identity;
  x509::Certificate own;
  x509::Owned<X509_STORE, X509_STORE_free> store{X509_STORE_new()};
  std::vector<x509::Revocations> revocations;
};

Credentials::Credentials(std::unique_ptr<State> state) : state_(std::move(state)) {}
Credentials::~Credentials() = default;

absl::StatusOr<std::shared_ptr<const Credentials>> Credentials::Read(
    const std::filesystem::path& folder) {
  ASSIGN_OR_RETURN(TlsFiles files, TlsFiles::Read(folder));
  return Parse(folder, std::move(files));
}

absl::StatusOr<std::shared_ptr<const Credentials>> Credentials::Parse(
    const std::filesystem::path& folder, TlsFiles files) {
  auto state = std::make_unique<State>();
  state->path = folder / kCertificateFile;
  ASSIGN_OR_RETURN(const auto authorities,
                   InFile(folder / kAuthorityFile, x509::ParseCertificates(files.authorities)));
  for (const x509::Certificate& each : authorities) {
    X509_STORE_add_cert(state->store.get(), each.get());
  }
  ASSIGN_OR_RETURN(auto chain, InFile(state->path, x509::ParseCertificates(files.certificate)));
  state->own = std::move(chain.front());
  ASSIGN_OR_RETURN(state->identity, InFile(state->path, IdentityOf(*state->own)));
  ASSIGN_OR_RETURN(const x509::Key key, InFile(folder / kKeyFile, x509::ParseKey(files.key)));
  if (X509_check_private_key(state->own.get(), key.get()) != 1) {
    ERR_clear_error();
    return absl::FailedPreconditionError(
        absl::StrCat((folder / kKeyFile).string(), ": is not the key of ", kCertificateFile));
  }
  if (files.revocations) {
    const std::filesystem::path path = folder / kRevocationFile;
    ASSIGN_OR_RETURN(state->revocations, InFile(path, x509::ParseRevocations(*files.revocations)));
    for (const x509::Revocations& list : state->revocations) {
      if (IsSignedByOneOf(*list, authorities)) continue;
      return absl::FailedPreconditionError(
          absl::StrCat(path.string(), ": is not signed by an authority in ", kAuthorityFile));
    }
  }
  state->files = std::move(files);
  return std::shared_ptr<const Credentials>(new Credentials(std::move(state)));
}

const TlsFiles& Credentials::files() const { return state_->files; }
const Identity& Credentials::identity() const { return state_->identity; }

absl::Status Credentials::CheckOwn(std::int64_t now_s) const {
  absl::Status status = state_->Verify(*state_->own, now_s).status();
  if (status.ok()) return status;
  return absl::UnauthenticatedError(absl::StrCat(state_->path.string(), ": ", status.message(),
                                                 "; check the clock, or issue a new one"));
}

absl::Status Credentials::CheckRole(Role role) const {
  if (identity().role == role) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat(state_->path.string(), ": is for the role ", RoleName(identity().role),
                   "; issue one with `pilotage ca issue --", RoleName(role), "`"));
}

absl::StatusOr<Identity> Credentials::Verify(std::string_view certificate,
                                             std::int64_t now_s) const {
  const auto chain = x509::ParseCertificates(certificate);
  if (!chain.ok()) return absl::UnauthenticatedError("the peer has shown no certificate");
  return state_->Verify(*chain->front(), now_s);
}

absl::Status Credentials::VerifyServer(std::string_view certificate, const std::string& host,
                                       std::int64_t now_s) const {
  ASSIGN_OR_RETURN(const auto chain, x509::ParseCertificates(certificate));
  X509* server = chain.front().get();
  ASSIGN_OR_RETURN(const Identity peer, state_->Verify(*server, now_s));
  if (peer.role != Role::kServer) {
    return absl::UnauthenticatedError("its certificate is not a server's");
  }
  if (X509_check_ip_asc(server, host.c_str(), 0) == 1 ||
      X509_check_host(server, host.data(), host.size(), X509_CHECK_FLAG_NEVER_CHECK_SUBJECT,
                      nullptr) == 1) {
    return absl::OkStatus();
  }
  return absl::UnauthenticatedError(
      absl::StrCat("its certificate is not for ", host,
                   "; call it by a name that it has, or issue it one for this"));
}

}  // namespace pilotage
