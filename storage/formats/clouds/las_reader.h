// Streams the points of a LAS file, versions 1.0 to 1.4.
#pragma once

#include <string>
#include <vector>

#include <Eigen/Core>
#include <absl/status/statusor.h>

#include "storage/formats/clouds/las_frame.h"
#include "storage/formats/clouds/point_source.h"
#include "storage/formats/input_file.h"

namespace pilotage {

struct LasFile {
  PointSource source;
  // A point's x, y and z, times `scale_m`, plus `offset_m`, are metres.
  Eigen::Array3d scale_m;
  Eigen::Array3d offset_m;
  LasFrame frame;
  std::vector<std::string> warnings;
};

absl::StatusOr<LasFile> OpenLas(const InputFile& file);

}  // namespace pilotage
