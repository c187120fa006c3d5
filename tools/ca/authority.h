// A small certificate authority, kept in a folder. Each call locks the folder while it works.
#pragma once

#include <cstdint>
#include <ctime>
#include <filesystem>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "service/credentials.h"

namespace pilotage::ca {

inline constexpr int kDefaultDays = 730;
inline constexpr int kAuthorityDays = 7305;

struct Request {
  Role role = Role::kVehicle;
  // One vehicle's id or operator's name, or all the names and addresses of a server.
  std::vector<std::string> names;
  std::filesystem::path out;  // the TLS folder to write
  int days = kDefaultDays;

  bool force = false;  // replace the credentials that are in `out`
  std::int64_t now_s = std::time(nullptr);
  bool peer = false;  // a server that also calls others, as a NATS node does
};

struct Issued {
  Identity identity;  // a server's name is its first host
  std::string serial;
  bool revoked = false;
};

// The folder must be empty or absent.
absl::Status Init(const std::filesystem::path& folder, std::int64_t now_s = std::time(nullptr));

// InvalidArgument unless the names suit the role.
absl::Status CheckNames(Role role, const std::vector<std::string>& names);
absl::StatusOr<Issued> Issue(const std::filesystem::path& folder, const Request& request);

// Both add to the folder's kRevocationFile, and return the certificates that matched, revoked
// before or not. NotFound if there is none.
absl::StatusOr<std::vector<Issued>> RevokeName(const std::filesystem::path& folder,
                                               const std::string& name);
absl::StatusOr<std::vector<Issued>> RevokeSerial(const std::filesystem::path& folder,
                                                 const std::string& serial);

// By role, name and expiry.
absl::StatusOr<std::vector<Issued>> List(const std::filesystem::path& folder);

}  // namespace pilotage::ca
