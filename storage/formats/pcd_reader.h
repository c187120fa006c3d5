// Streams the points of a PCD file, in any of its three encodings.
#pragma once

#include <absl/status/statusor.h>

#include "storage/formats/clouds/point_source.h"
#include "storage/formats/input_file.h"

namespace pilotage {

absl::StatusOr<PointSource> OpenPcd(const InputFile& file);

}  // namespace pilotage
