#include "service/x509.h"

#include <ctime>

#include <absl/strings/escaping.h>
#include <absl/time/time.h>
#include <openssl/err.h>
#include <openssl/pem.h>

namespace pilotage::x509 {
namespace {

using Buffer = Owned<BIO, BIO_free>;

Buffer Over(std::string_view text) {
  return Buffer(BIO_new_mem_buf(text.empty() ? "" : text.data(), static_cast<int>(text.size())));
}

// OpenSSL would otherwise ask on the terminal.
int NoPassphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return -1; }

template <typename Pointer, typename Read>
absl::StatusOr<std::vector<Pointer>> ParseAll(std::string_view pem, Read read, const char* what) {
  const Buffer buffer = Over(pem);
  std::vector<Pointer> all;
  ERR_clear_error();
  while (Pointer next{read(buffer.get(), nullptr, NoPassphrase, nullptr)}) {
    all.push_back(std::move(next));
  }
  const bool at_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
  ERR_clear_error();
  if (at_end && !all.empty()) return all;
  return absl::InvalidArgumentError(std::string(at_end ? "holds no " : "holds a damaged ") + what +
                                    " in PEM");
}

template <typename Write>
std::string Written(const Write& write) {
  const Buffer buffer(BIO_new(BIO_s_mem()));
  write(buffer.get());
  std::string text(BIO_ctrl_pending(buffer.get()), '\0');
  BIO_read(buffer.get(), text.data(), static_cast<int>(text.size()));
  return text;
}

absl::string_view BytesOf(const ASN1_STRING* text) {
  return {reinterpret_cast<const char*>(ASN1_STRING_get0_data(text)),
          static_cast<std::size_t>(ASN1_STRING_length(text))};
}

}  // namespace

absl::StatusOr<std::vector<Certificate>> ParseCertificates(std::string_view pem) {
  return ParseAll<Certificate>(pem, PEM_read_bio_X509, "certificate");
}

absl::StatusOr<std::vector<Revocations>> ParseRevocations(std::string_view pem) {
  return ParseAll<Revocations>(pem, PEM_read_bio_X509_CRL, "revocation list");
}

absl::StatusOr<Key> ParseKey(std::string_view pem) {
  Key key(PEM_read_bio_PrivateKey(Over(pem).get(), nullptr, NoPassphrase, nullptr));
  ERR_clear_error();
  if (key) return key;
  return absl::InvalidArgumentError("holds no private key in PEM without a passphrase");
}

std::string ToPem(const X509& certificate) {
  return Written([&](BIO* out) { PEM_write_bio_X509(out, &certificate); });
}

std::string ToPem(const X509_CRL& revocations) {
  return Written([&](BIO* out) { PEM_write_bio_X509_CRL(out, &revocations); });
}

std::string ToPem(const EVP_PKEY& key) {
  return Written([&](BIO* out) {
    PEM_write_bio_PrivateKey(out, &key, nullptr, nullptr, 0, nullptr, nullptr);
  });
}

std::string SubjectEntry(const X509& certificate, int nid) {
  const X509_NAME* subject = X509_get_subject_name(&certificate);
  const int index = X509_NAME_get_index_by_NID(subject, nid, -1);
  if (index < 0 || X509_NAME_get_index_by_NID(subject, nid, index) >= 0) return "";
  return std::string(BytesOf(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index))));
}

std::string SerialOf(const X509& certificate) {
  return absl::BytesToHexString(BytesOf(X509_get0_serialNumber(&certificate)));
}

std::int64_t ExpiryOf(const X509& certificate) {
  std::tm parts = {};
  return ASN1_TIME_to_tm(X509_get0_notAfter(&certificate), &parts) == 1 ? timegm(&parts) : 0;
}

std::string Day(std::int64_t unix_s) {
  return absl::FormatTime("%Y-%m-%d", absl::FromUnixSeconds(unix_s), absl::UTCTimeZone());
}

}  // namespace pilotage::x509
