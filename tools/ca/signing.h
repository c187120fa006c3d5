// Makes and signs certificates and revocation lists, with P-256 keys. It touches no file.
#pragma once

#include <cstdint>
#include <span>

#include <absl/status/statusor.h>

#include "service/x509.h"
#include "tools/ca/authority.h"

namespace pilotage::ca {

inline constexpr std::int64_t kDayS = 86400;

struct KeyPair {
  x509::Certificate certificate;
  x509::Key key;
};

// Its subject is unique, so that two authorities can be trusted side by side.
absl::StatusOr<KeyPair> MakeAuthority(std::int64_t now_s);
absl::StatusOr<KeyPair> MakeCredentials(const KeyPair& authority, const Request& request);
// All that `earlier` holds, if it is not null, and `added`.
absl::StatusOr<x509::Revocations> MakeRevocations(const KeyPair& authority, X509_CRL* earlier,
                                                  std::span<X509* const> added, std::int64_t now_s);

bool IsIpAddress(const std::string& host);

}  // namespace pilotage::ca
