// OpenSSL's certificates, keys and revocation lists as owned values, and to and from PEM.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>
#include <openssl/x509.h>

namespace pilotage::x509 {

template <auto Free>
struct Freeing {
  template <typename Object>
  void operator()(Object* object) const {
    Free(object);
  }
};
template <typename Object, auto Free>
using Owned = std::unique_ptr<Object, Freeing<Free>>;

using Certificate = Owned<X509, X509_free>;
using Key = Owned<EVP_PKEY, EVP_PKEY_free>;
using Revocations = Owned<X509_CRL, X509_CRL_free>;

// Each fails unless the text holds at least one, and none that is damaged. Errors name no file.
absl::StatusOr<std::vector<Certificate>> ParseCertificates(std::string_view pem);
absl::StatusOr<std::vector<Revocations>> ParseRevocations(std::string_view pem);
absl::StatusOr<Key> ParseKey(std::string_view pem);

std::string ToPem(const X509& certificate);
std::string ToPem(const X509_CRL& revocations);
std::string ToPem(const EVP_PKEY& key);

// The subject's one entry of this kind, such as NID_commonName. Empty for none or several.
std::string SubjectEntry(const X509& certificate, int nid);
// In hexadecimal.
std::string SerialOf(const X509& certificate);
// Unix time.
std::int64_t ExpiryOf(const X509& certificate);
// As in "2027-01-31".
std::string Day(std::int64_t unix_s);

}  // namespace pilotage::x509
