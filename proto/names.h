// The rules for names and addresses that both ends of the protocol follow.
#pragma once

#include <string>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace pilotage {

struct HostPort {
  std::string host;  // without brackets
  int port = 0;
};

// Takes HOST:PORT, with an IPv6 host in brackets.
absl::StatusOr<HostPort> ParseHostPort(const std::string& address);
std::string FormatHostPort(const HostPort& address);

// 1 to 64 letters, digits, '.', '_' and '-'.
absl::Status CheckVehicleId(const std::string& id);

}  // namespace pilotage
