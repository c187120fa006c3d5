// Where a server is, and how to prove oneself to it.
#pragma once

#include <filesystem>

#include "proto/names.h"

namespace pilotage {

struct Endpoint {
  HostPort address;
  std::filesystem::path tls = {};  // a folder of credentials, or empty for plaintext
};

}  // namespace pilotage
