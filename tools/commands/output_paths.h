// Keeps a command's outputs off its inputs.
#pragma once

#include <filesystem>
#include <vector>

#include <absl/status/status.h>

namespace pilotage {

// Refuses an output that is one of `others`, lies in one or holds one, under whatever name. Empty
// paths are skipped, and so are devices and pipes, which nothing replaces.
absl::Status CheckApart(const std::filesystem::path& output,
                        const std::vector<std::filesystem::path>& others);

}  // namespace pilotage
