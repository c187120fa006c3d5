// A survey from above, over its GNSS residuals, its surfaces' thickness and its report.
#pragma once

#include <filesystem>

#include <absl/status/status.h>

#include "tools/survey/report.h"

namespace pilotage::survey {

absl::Status WritePicture(const Findings& findings, const std::filesystem::path& png);

}  // namespace pilotage::survey
