// The advice for a server that cannot be reached.
#pragma once

#include <string>

namespace pilotage {

inline constexpr const char* kAddressCure =
    "; check the address, and that pilotage-server is running";

// Whether WhyUnreachable() blames TLS in `message`. Then something does listen at the address, and
// the message has its own cure.
inline bool BlamesTls(const std::string& message) {
  return message.find(" TLS") != std::string::npos ||
         message.find(" certificate") != std::string::npos ||
         message.find(" cannot be called (") != std::string::npos;
}

inline std::string WithAddressCure(const std::string& message) {
  return BlamesTls(message) ? message : message + kAddressCure;
}

}  // namespace pilotage
