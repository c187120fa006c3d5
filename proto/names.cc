#include "proto/names.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/strip.h>

namespace pilotage {
namespace {

constexpr int kMaxPort = 65535;
constexpr std::size_t kMaxHostLength = 253;
constexpr std::size_t kMaxVehicleIdLength = 64;

bool IsMadeOf(absl::string_view text, absl::string_view punctuation) {
  return !text.empty() && std::all_of(text.begin(), text.end(), [&](char c) {
    return absl::ascii_isalnum(c) || absl::StrContains(punctuation, c);
  });
}

std::string Quoted(const std::string& text) {
  constexpr std::size_t kShown = 80;
  return absl::StrCat("\"", absl::CHexEscape(text.substr(0, kShown)),
                      text.size() > kShown ? "...\"" : "\"");
}

}  // namespace

absl::StatusOr<HostPort> ParseHostPort(const std::string& address) {
  const std::size_t colon = address.rfind(':');
  if (colon != std::string::npos) {
    absl::string_view host(address.data(), colon);
    const bool bracketed = absl::EndsWith(host, "]") && absl::ConsumePrefix(&host, "[");
    if (bracketed) host.remove_suffix(1);
    const std::string digits = address.substr(colon + 1);
    int port = 0;
    if (IsMadeOf(host, bracketed ? ":.%" : "._-") && host.size() <= kMaxHostLength &&
        IsMadeOf(digits, "") && absl::SimpleAtoi(digits, &port) && port <= kMaxPort) {
      return HostPort{std::string(host), port};
    }
  }
  return absl::InvalidArgumentError(absl::StrCat(
      Quoted(address), " is not an address; write HOST:PORT, as in 127.0.0.1:7400 or [::1]:7400"));
}

std::string FormatHostPort(const HostPort& address) {
  return absl::StrContains(address.host, ':') ? absl::StrCat("[", address.host, "]:", address.port)
                                              : absl::StrCat(address.host, ":", address.port);
}

absl::Status CheckVehicleId(const std::string& id) {
  if (id.size() <= kMaxVehicleIdLength && IsMadeOf(id, "._-")) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(Quoted(id), " is not a vehicle id; use 1 to ",
                                                 kMaxVehicleIdLength,
                                                 " letters, digits, '.', '_' and '-'"));
}

}  // namespace pilotage
