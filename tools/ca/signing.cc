#include "tools/ca/signing.h"

#include <string>
#include <utility>
#include <vector>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>
#include <arpa/inet.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "core/status_macros.h"

namespace pilotage::ca {
namespace {

using Extensions = std::vector<std::pair<int, std::string>>;
using Integer = x509::Owned<ASN1_INTEGER, ASN1_INTEGER_free>;
using Moment = x509::Owned<ASN1_TIME, ASN1_TIME_free>;

// With the top bit set: 16 bytes that read as a positive number.
constexpr int kSerialBits = 127;

absl::Status Made(bool made, const char* what) {
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  ERR_clear_error();
  if (made) return absl::OkStatus();
  return absl::InternalError(
      absl::StrCat("OpenSSL cannot make ", what, ": ", reason == nullptr ? "no reason" : reason));
}

// A new key, and a certificate for it that still lacks its names.
absl::StatusOr<KeyPair> Begin(std::int64_t now_s, int days) {
  KeyPair pair = {x509::Certificate(X509_new()),
                  x509::Key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"))};
  X509* draft = pair.certificate.get();
  const x509::Owned<BIGNUM, BN_free> serial(BN_new());
  // It starts a day early, for peers whose clocks are behind.
  RETURN_IF_ERROR(
      Made(draft != nullptr && pair.key && serial &&
               BN_rand(serial.get(), kSerialBits, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) == 1 &&
               BN_to_ASN1_INTEGER(serial.get(), X509_get_serialNumber(draft)) != nullptr &&
               X509_set_version(draft, X509_VERSION_3) == 1 &&
               X509_set_pubkey(draft, pair.key.get()) == 1 &&
               ASN1_TIME_set(X509_getm_notBefore(draft), now_s - kDayS) != nullptr &&
               ASN1_TIME_set(X509_getm_notAfter(draft), now_s + days * kDayS) != nullptr,
           "a key"));
  return pair;
}

bool AddToSubject(X509& draft, int nid, const std::string& text) {
  return X509_NAME_add_entry_by_NID(X509_get_subject_name(&draft), nid, MBSTRING_UTF8,
                                    reinterpret_cast<const unsigned char*>(text.data()),
                                    static_cast<int>(text.size()), -1, 0) == 1;
}

bool Sign(const KeyPair& authority, const Extensions& extensions, X509& draft) {
  X509V3_CTX context = {};
  X509V3_set_ctx(&context, authority.certificate.get(), &draft, nullptr, nullptr, 0);
  bool made = X509_set_issuer_name(&draft, X509_get_subject_name(authority.certificate.get())) == 1;
  for (const auto& [nid, value] : extensions) {
    const x509::Owned<X509_EXTENSION, X509_EXTENSION_free> extension(
        X509V3_EXT_conf_nid(nullptr, &context, nid, value.c_str()));
    made = made && extension && X509_add_ext(&draft, extension.get(), -1) == 1;
  }
  return made && X509_sign(&draft, authority.key.get(), EVP_sha256()) > 0;
}

bool AddEntry(const ASN1_INTEGER* serial, const ASN1_TIME* since, X509_CRL& list) {
  x509::Owned<X509_REVOKED, X509_REVOKED_free> entry(X509_REVOKED_new());
  // Both setters copy what they are given.
  if (!entry ||
      X509_REVOKED_set_serialNumber(entry.get(), const_cast<ASN1_INTEGER*>(serial)) != 1 ||
      X509_REVOKED_set_revocationDate(entry.get(), const_cast<ASN1_TIME*>(since)) != 1) {
    return false;
  }
  return X509_CRL_add0_revoked(&list, entry.release()) == 1;
}

}  // namespace

bool IsIpAddress(const std::string& host) {
  in6_addr room = {};
  return inet_pton(AF_INET, host.c_str(), &room) == 1 ||
         inet_pton(AF_INET6, host.c_str(), &room) == 1;
}

absl::StatusOr<KeyPair> MakeAuthority(std::int64_t now_s) {
  ASSIGN_OR_RETURN(KeyPair authority, Begin(now_s, kAuthorityDays));
  X509& draft = *authority.certificate;
  const Extensions extensions = {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
                                 {NID_key_usage, "critical,keyCertSign,cRLSign"},
                                 {NID_subject_key_identifier, "hash"}};
  RETURN_IF_ERROR(
      Made(AddToSubject(draft, NID_commonName, "Pilotage CA " + x509::SerialOf(draft)) &&
               Sign(authority, extensions, draft),
           "an authority"));
  return authority;
}

absl::StatusOr<KeyPair> MakeCredentials(const KeyPair& authority, const Request& request) {
  ASSIGN_OR_RETURN(KeyPair pair, Begin(request.now_s, request.days));
  const bool serves = request.role == Role::kServer;
  Extensions extensions = {{NID_basic_constraints, "critical,CA:FALSE"},
                           {NID_key_usage, "critical,digitalSignature"},
                           {NID_ext_key_usage, !serves        ? "clientAuth"
                                               : request.peer ? "serverAuth,clientAuth"
                                                              : "serverAuth"},
                           {NID_subject_key_identifier, "hash"},
                           {NID_authority_key_identifier, "keyid"}};
  const auto typed = [](std::string* text, const std::string& host) {
    absl::StrAppend(text, IsIpAddress(host) ? "IP:" : "DNS:", host);
  };
  if (serves) {
    extensions.emplace_back(NID_subject_alt_name, absl::StrJoin(request.names, ",", typed));
  }
  X509& draft = *pair.certificate;
  RETURN_IF_ERROR(
      Made(AddToSubject(draft, NID_organizationalUnitName, RoleName(request.role)) &&
               AddToSubject(draft, NID_commonName, request.names[0].substr(0, ub_common_name)) &&
               Sign(authority, extensions, draft),
           "a certificate"));
  return pair;
}

absl::StatusOr<x509::Revocations> MakeRevocations(const KeyPair& authority, X509_CRL* earlier,
                                                  std::span<X509* const> added,
                                                  std::int64_t now_s) {
  X509* issuer = authority.certificate.get();
  x509::Revocations list(X509_CRL_new());
  const Moment now(ASN1_TIME_set(nullptr, now_s));
  const Integer number(ASN1_INTEGER_new());
  bool made = list && now && number && X509_CRL_set_version(list.get(), X509_CRL_VERSION_2) == 1 &&
              X509_CRL_set_issuer_name(list.get(), X509_get_subject_name(issuer)) == 1 &&
              X509_CRL_set1_lastUpdate(list.get(), now.get()) == 1 &&
              X509_CRL_set1_nextUpdate(list.get(), X509_get0_notAfter(issuer)) == 1;
  const auto* kept = earlier == nullptr ? nullptr : X509_CRL_get_REVOKED(earlier);
  std::int64_t count = std::ssize(added);
  for (int i = 0; i < sk_X509_REVOKED_num(kept); ++i, ++count) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(kept, i);
    made = made && AddEntry(X509_REVOKED_get0_serialNumber(entry),
                            X509_REVOKED_get0_revocationDate(entry), *list);
  }
  for (const X509* each : added) {
    made = made && AddEntry(X509_get0_serialNumber(each), now.get(), *list);
  }
  // A list only grows, so its length can number it.
  RETURN_IF_ERROR(
      Made(made && ASN1_INTEGER_set_int64(number.get(), count + 1) == 1 &&
               X509_CRL_add1_ext_i2d(list.get(), NID_crl_number, number.get(), 0, 0) == 1 &&
               X509_CRL_sign(list.get(), authority.key.get(), EVP_sha256()) > 0,
           "a revocation list"));
  return list;
}

}  // namespace pilotage::ca
