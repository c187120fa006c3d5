// An authority's certificates as text. Each is "valid", "expired" or "revoked".
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/ca/authority.h"

namespace pilotage::ca {

std::string AsTable(const std::vector<Issued>& certificates, std::int64_t now_s);
std::string AsJson(const std::vector<Issued>& certificates, std::int64_t now_s);

}  // namespace pilotage::ca
