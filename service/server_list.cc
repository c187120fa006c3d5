#include "service/server_list.h"

#include <set>

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

namespace pilotage {

absl::StatusOr<std::vector<Endpoint>> ParseServerList(const std::string& addresses,
                                                      const std::filesystem::path& tls) {
  std::vector<std::string> entries = absl::StrSplit(addresses, ',');
  if (entries.size() > kMaxServers) {
    return absl::InvalidArgumentError(absl::StrCat("the list of servers has ", entries.size(),
                                                   " entries; give at most ", kMaxServers));
  }
  const bool is_list = entries.size() > 1;
  std::vector<Endpoint> servers;
  std::set<std::string> seen;
  for (std::string& entry : entries) {
    const auto fault = [&](absl::string_view cause) {
      return absl::InvalidArgumentError(
          absl::StrCat("entry ", servers.size() + 1, " of the list of servers: ", cause));
    };
    if (is_list) absl::StripAsciiWhitespace(&entry);
    const absl::StatusOr<HostPort> address = ParseHostPort(entry);
    if (!address.ok() && !is_list) return address.status();
    if (entry.empty()) return fault("it is empty; write HOST:PORT,HOST:PORT");
    if (!address.ok()) return fault(address.status().message());
    if (!seen.insert(absl::AsciiStrToLower(FormatHostPort(*address))).second) {
      return fault(entry + " is there already; name each server once");
    }
    servers.push_back({*address, tls});
  }
  return servers;
}

}  // namespace pilotage
