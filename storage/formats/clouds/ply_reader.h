// Streams the vertices of a PLY file, as text or in either byte order.
#pragma once

#include <absl/status/statusor.h>

#include "storage/formats/clouds/point_source.h"
#include "storage/formats/input_file.h"

namespace pilotage {

absl::StatusOr<PointSource> OpenPly(const InputFile& file);

}  // namespace pilotage
