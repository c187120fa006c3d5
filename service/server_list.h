// The addresses of servers that keep the same map.
#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "service/endpoint.h"

namespace pilotage {

inline constexpr std::size_t kMaxServers = 8;

// Takes HOST:PORT, or several different ones with commas between them. Keeps their order.
absl::StatusOr<std::vector<Endpoint>> ParseServerList(const std::string& addresses,
                                                      const std::filesystem::path& tls = {});

}  // namespace pilotage
