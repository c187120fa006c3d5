#include "tools/ca/authority.h"

#include <algorithm>
#include <chrono>
#include <functional>
#include <system_error>
#include <thread>
#include <tuple>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include "core/status_macros.h"
#include "proto/names.h"
#include "storage/atomic_file.h"
#include "storage/format_version.h"
#include "tools/ca/key_files.h"
#include "tools/ca/signing.h"

namespace pilotage::ca {
namespace {

namespace fs = std::filesystem;

constexpr Format kFormat = {"authority", 1};
constexpr const char* kAuthorityKeyFile = "ca.key";
constexpr const char* kIssuedFolder = "issued";
constexpr std::size_t kMaxHosts = 100;
constexpr std::chrono::seconds kLockPatience(10);

struct Entry {
  Issued issued;
  x509::Certificate certificate;
};

// All that the folder holds, for as long as it is locked.
struct Authority {
  FileDescriptor lock;
  KeyPair own;
  x509::Revocations revocations;
  std::vector<Entry> entries;
};

// It waits its turn, so that a script may issue several at once.
absl::StatusOr<FileDescriptor> Lock(const fs::path& folder) {
  const auto give_up = std::chrono::steady_clock::now() + kLockPatience;
  while (true) {
    absl::StatusOr<FileDescriptor> lock = LockFolder(folder);
    if (!absl::IsUnavailable(lock.status()) || std::chrono::steady_clock::now() > give_up) {
      return lock;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
}

absl::Status MakeFolder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  return error ? FileError(folder, "create", error.value()) : absl::OkStatus();
}

absl::Status Damaged(const fs::path& path, absl::string_view fault) {
  return absl::DataLossError(
      absl::StrCat(path.string(), ": ", fault, "; restore it from a backup"));
}

template <typename Value>
absl::StatusOr<Value> ReadPem(const fs::path& path,
                              absl::StatusOr<Value> (*parse)(std::string_view)) {
  const absl::StatusOr<std::string> text = ReadSmallFile(path, kMaxTlsFileBytes);
  if (absl::IsNotFound(text.status())) return Damaged(path, "is missing");
  RETURN_IF_ERROR(text.status());
  absl::StatusOr<Value> value = parse(*text);
  if (!value.ok()) return Damaged(path, value.status().message());
  return value;
}

Issued Describe(X509& certificate, X509_CRL& revocations) {
  Issued issued = {{.name = x509::SubjectEntry(certificate, NID_commonName),
                    .expires_s = x509::ExpiryOf(certificate)},
                   x509::SerialOf(certificate)};
  const std::string unit = x509::SubjectEntry(certificate, NID_organizationalUnitName);
  for (const Role role : {Role::kOperator, Role::kServer}) {
    if (unit == RoleName(role)) issued.identity.role = role;
  }
  X509_REVOKED* entry = nullptr;
  issued.revoked = X509_CRL_get0_by_cert(&revocations, &entry, &certificate) == 1;
  return issued;
}

absl::Status ReadEntries(const fs::path& folder, Authority& authority) {
  std::error_code error;
  for (fs::directory_iterator file(folder, error); !error && file != fs::directory_iterator();
       file.increment(error)) {
    if (file->path().extension() != ".crt") continue;
    ASSIGN_OR_RETURN(auto chain, ReadPem(file->path(), x509::ParseCertificates));
    if (X509_verify(chain[0].get(), authority.own.key.get()) != 1) {
      return Damaged(file->path(), "was not issued by this authority");
    }
    Issued issued = Describe(*chain[0], *authority.revocations);
    authority.entries.push_back({std::move(issued), std::move(chain[0])});
  }
  if (error) return FileError(folder, "read", error.value());
  std::ranges::sort(authority.entries, {}, [](const Entry& entry) {
    const Identity& who = entry.issued.identity;
    return std::tie(who.role, who.name, who.expires_s, entry.issued.serial);
  });
  return absl::OkStatus();
}

absl::StatusOr<Authority> Open(const fs::path& folder) {
  const absl::Status format = CheckFormatFile(folder, kFormat);
  if (absl::IsNotFound(format)) {
    return absl::NotFoundError(folder.string() +
                               ": holds no authority; `pilotage ca init` makes one");
  }
  RETURN_IF_ERROR(format);
  Authority authority;
  ASSIGN_OR_RETURN(authority.lock, Lock(folder));
  ASSIGN_OR_RETURN(auto chain, ReadPem(folder / kAuthorityFile, x509::ParseCertificates));
  ASSIGN_OR_RETURN(x509::Key key, ReadPem(folder / kAuthorityKeyFile, x509::ParseKey));
  if (X509_check_private_key(chain[0].get(), key.get()) != 1) {
    return Damaged(folder / kAuthorityKeyFile, absl::StrCat("is not the key of ", kAuthorityFile));
  }
  ASSIGN_OR_RETURN(auto lists, ReadPem(folder / kRevocationFile, x509::ParseRevocations));
  if (lists.size() > 1 || X509_CRL_verify(lists[0].get(), key.get()) != 1) {
    return Damaged(folder / kRevocationFile, "is not this authority's list");
  }
  authority.own = {std::move(chain[0]), std::move(key)};
  authority.revocations = std::move(lists[0]);
  RETURN_IF_ERROR(ReadEntries(folder / kIssuedFolder, authority));
  return authority;
}

bool IsHostName(const std::string& host) {
  const std::vector<std::string> labels = absl::StrSplit(host, '.');
  const auto is_label = [](const std::string& label) {
    return CheckVehicleId(label).ok() && label.size() <= 63 && label.front() != '-';
  };
  // One that ends in a number is a mistyped address.
  return host.size() <= 253 && std::ranges::all_of(labels, is_label) &&
         !std::ranges::all_of(labels.back(), absl::ascii_isdigit);
}

absl::Status CheckIssuable(const Authority& authority, const Request& request) {
  const std::int64_t end_s = x509::ExpiryOf(*authority.own.certificate);
  if (request.days < 1 || request.now_s + request.days * kDayS > end_s) {
    return absl::InvalidArgumentError(
        absl::StrCat("a certificate lasts from a day up to the authority's own end, on ",
                     x509::Day(end_s), "; give other --days, or make a new authority"));
  }
  // The logs and `revoke` go by the name alone.
  for (const Entry& entry : authority.entries) {
    const Identity& held = entry.issued.identity;
    if (entry.issued.revoked || held.name != request.names[0] || held.role == request.role)
      continue;
    return absl::AlreadyExistsError(absl::StrCat(held.name, " has the role ", RoleName(held.role),
                                                 "; choose another name, or revoke that one"));
  }
  return absl::OkStatus();
}

absl::Status CheckWritable(const Request& request) {
  std::error_code error;
  if (fs::exists(request.out / kAuthorityKeyFile, error)) {
    return absl::FailedPreconditionError(request.out.string() +
                                         ": holds an authority's key; choose another folder");
  }
  for (const char* name : {kKeyFile, kCertificateFile, kAuthorityFile, kRevocationFile}) {
    if (request.force || !fs::exists(fs::symlink_status(request.out / name, error))) continue;
    return absl::AlreadyExistsError((request.out / name).string() +
                                    ": is there already; add --force to replace it");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<Issued>> Revoke(const fs::path& folder, const std::string& wanted,
                                           const std::function<bool(const Issued&)>& matches) {
  ASSIGN_OR_RETURN(const Authority authority, Open(folder));
  std::vector<Issued> matched;
  std::vector<X509*> added;
  for (const Entry& entry : authority.entries) {
    if (!matches(entry.issued)) continue;
    if (!entry.issued.revoked) added.push_back(entry.certificate.get());
    matched.emplace_back(entry.issued).revoked = true;
  }
  if (matched.empty()) {
    return absl::NotFoundError(absl::StrCat(folder.string(), ": has issued no certificate ", wanted,
                                            "; see `pilotage ca list`"));
  }
  if (added.empty()) return matched;
  ASSIGN_OR_RETURN(
      const x509::Revocations list,
      MakeRevocations(authority.own, authority.revocations.get(), added, std::time(nullptr)));
  RETURN_IF_ERROR(WriteFileAtomically(folder / kRevocationFile, x509::ToPem(*list)));
  return matched;
}

}  // namespace

absl::Status Init(const fs::path& folder, std::int64_t now_s) {
  RETURN_IF_ERROR(MakeFolder(folder));
  ASSIGN_OR_RETURN(const FileDescriptor lock, Lock(folder));
  if (std::error_code error; !fs::is_empty(folder, error)) {
    return absl::AlreadyExistsError(folder.string() +
                                    ": is not empty; choose a new folder for a new authority");
  }
  ASSIGN_OR_RETURN(const KeyPair own, MakeAuthority(now_s));
  ASSIGN_OR_RETURN(const x509::Revocations none, MakeRevocations(own, nullptr, {}, now_s));
  RETURN_IF_ERROR(WriteKeyFiles(folder,
                                {{kAuthorityFile, x509::ToPem(*own.certificate)},
                                 {kAuthorityKeyFile, x509::ToPem(*own.key)},
                                 {kRevocationFile, x509::ToPem(*none)}},
                                kAuthorityKeyFile));
  RETURN_IF_ERROR(MakeFolder(folder / kIssuedFolder));
  RETURN_IF_ERROR(WriteFormatFile(folder, kFormat));
  return SyncFolder(folder / "..");
}

absl::Status CheckNames(Role role, const std::vector<std::string>& names) {
  if (role != Role::kServer) {
    if (names.size() == 1 && CheckVehicleId(names[0]).ok()) return absl::OkStatus();
    return absl::InvalidArgumentError("give one name of 1 to 64 letters, digits, '.', '_' and '-'");
  }
  if (names.empty() || names.size() > kMaxHosts) {
    return absl::InvalidArgumentError(absl::StrCat("give 1 to ", kMaxHosts, " hosts"));
  }
  for (const std::string& host : names) {
    if (IsIpAddress(host) || IsHostName(host)) continue;
    return absl::InvalidArgumentError(
        absl::StrCat("'", host, "' is no host name or IP address; give it without a port"));
  }
  return absl::OkStatus();
}

absl::StatusOr<Issued> Issue(const fs::path& folder, const Request& request) {
  RETURN_IF_ERROR(CheckNames(request.role, request.names));
  ASSIGN_OR_RETURN(const Authority authority, Open(folder));
  RETURN_IF_ERROR(CheckIssuable(authority, request));
  RETURN_IF_ERROR(CheckWritable(request));
  RETURN_IF_ERROR(MakeFolder(request.out));
  ASSIGN_OR_RETURN(const KeyPair pair, MakeCredentials(authority.own, request));
  Issued issued = Describe(*pair.certificate, *authority.revocations);
  const std::string certificate = x509::ToPem(*pair.certificate);
  // Noted first, so that none exists that cannot be revoked.
  RETURN_IF_ERROR(
      WriteFileAtomically(folder / kIssuedFolder / (issued.serial + ".crt"), certificate));
  RETURN_IF_ERROR(WriteKeyFiles(request.out,
                                {{kAuthorityFile, x509::ToPem(*authority.own.certificate)},
                                 {kCertificateFile, certificate},
                                 {kKeyFile, x509::ToPem(*pair.key)},
                                 {kRevocationFile, x509::ToPem(*authority.revocations)}},
                                kKeyFile));
  return issued;
}

absl::StatusOr<std::vector<Issued>> RevokeName(const fs::path& folder, const std::string& name) {
  return Revoke(folder, "to " + name,
                [&](const Issued& issued) { return issued.identity.name == name; });
}

absl::StatusOr<std::vector<Issued>> RevokeSerial(const fs::path& folder,
                                                 const std::string& serial) {
  // OpenSSL and browsers write it in capitals, with colons.
  const std::string plain = absl::AsciiStrToLower(absl::StrReplaceAll(serial, {{":", ""}}));
  return Revoke(folder, "with the serial " + serial,
                [&](const Issued& issued) { return issued.serial == plain; });
}

absl::StatusOr<std::vector<Issued>> List(const fs::path& folder) {
  ASSIGN_OR_RETURN(const Authority authority, Open(folder));
  std::vector<Issued> all(authority.entries.size());
  std::ranges::transform(authority.entries, all.begin(), &Entry::issued);
  return all;
}

}  // namespace pilotage::ca
