// Writes a set of files of which one is a private key.
#pragma once

#include <filesystem>
#include <map>
#include <string>

#include <absl/status/status.h>

namespace pilotage::ca {

// `files` has the text of each name. None is replaced until all are on disk, and nobody but its
// owner can ever read the one named `key`. A file that is replaced keeps its owner, if it can.
absl::Status WriteKeyFiles(const std::filesystem::path& folder,
                           const std::map<std::string, std::string>& files, const std::string& key);

}  // namespace pilotage::ca
