// What one party needs for mutual TLS, and who its peers' certificates say that they are.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace pilotage {

// The files of a TLS folder. The first three are named as in a Kubernetes TLS secret.
inline constexpr const char* kAuthorityFile = "ca.crt";
inline constexpr const char* kCertificateFile = "tls.crt";
inline constexpr const char* kKeyFile = "tls.key";
inline constexpr const char* kRevocationFile = "ca.crl";
inline constexpr std::size_t kMaxTlsFileBytes = std::size_t{16} << 20;

enum class Role : std::uint8_t { kVehicle, kOperator, kServer };

// "vehicle", "operator" or "server", as a certificate's OU has it.
std::string RoleName(Role role);

struct Identity {
  std::string name;  // the certificate's CN
  Role role = Role::kVehicle;
  std::int64_t expires_s = 0;  // Unix time
};

// The texts of a TLS folder.
struct TlsFiles {
  static absl::StatusOr<TlsFiles> Read(const std::filesystem::path& folder);

  std::string authorities;
  std::string certificate;
  std::string key;
  std::optional<std::string> revocations;

  friend bool operator==(const TlsFiles&, const TlsFiles&) = default;
};

// Immutable, and so for any thread.
class Credentials {
 public:
  // Checks all that does not depend on the date. Errors name the file.
  static absl::StatusOr<std::shared_ptr<const Credentials>> Read(
      const std::filesystem::path& folder);
  static absl::StatusOr<std::shared_ptr<const Credentials>> Parse(
      const std::filesystem::path& folder, TlsFiles files);
  ~Credentials();

  const TlsFiles& files() const;
  const Identity& identity() const;
  // Whether peers with the same authorities would take this party's certificate.
  absl::Status CheckOwn(std::int64_t now_s) const;
  // FailedPrecondition unless the certificate is for that role.
  absl::Status CheckRole(Role role) const;

  // Unauthenticated for a certificate of another authority, or one that is out of date or revoked.
  absl::StatusOr<Identity> Verify(std::string_view certificate, std::int64_t now_s) const;
  // The same, and that it is a server's for this name or address.
  absl::Status VerifyServer(std::string_view certificate, const std::string& host,
                            std::int64_t now_s) const;

 private:
  struct State;
  explicit Credentials(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace pilotage
